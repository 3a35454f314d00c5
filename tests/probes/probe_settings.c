/* Prints the table of settings. */
#include <stdio.h>

#include "config/settings.h"

int main(void)
{
	for (const struct section *const *section = config_sections; *section != NULL; section++) {
		for (size_t i = 0; i < (*section)->count; i++) {
			const struct setting *s = &(*section)->settings[i];

			printf("%s\t%s\t%s\t%s\n", (*section)->name, s->key,
			       s->fallback != NULL ? s->fallback : "",
			       s->kind == SETTING_SECRET ? "secret" : "plain");
		}
	}
	return 0;
}
