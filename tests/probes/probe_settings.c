/* Prints the table of settings. */
#include <stdio.h>

#include "config/settings.h"

int main(void)
{
	for (const struct config_section *const *section = config_sections; *section != NULL;
	     section++) {
		for (size_t i = 0; i < (*section)->count; i++) {
			const struct config_setting *s = &(*section)->settings[i];

			printf("%s\t%s\t%s\t%s\n", (*section)->name, s->key,
			       s->default_value != NULL ? s->default_value : "",
			       s->kind == SETTING_SECRET ? "secret" : "plain");
		}
	}
	return 0;
}
