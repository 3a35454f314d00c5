#include "config/print.h"

#include "base/text.h"
#include "config/sources.h"

enum {
	ORIGIN_COLUMN = 48
};

static void print_value(struct buffer *out, struct slice value)
{
	const char *quote = "";

	if (slice_has_any(value, "#;\"'"))
		quote = slice_has(value, '"') ? "'" : "\"";
	buffer_add_text(out, quote);
	text_escape(out, value, "");
	buffer_add_text(out, quote);
}

static void print_setting(struct buffer *out, const struct config_setting *s,
			  const struct config_entry *entry)
{
	bool names_file = entry != NULL && entry->names_file;
	struct slice value = entry != NULL ? entry->value : slice_of(s->default_value);
	size_t start = out->len;

	buffer_printf(out, "%s%s = ", s->key, names_file ? "_file" : "");
	if (s->kind == SETTING_SECRET && !names_file && value.len > 0)
		value = SLICE("(hidden)");
	print_value(out, value);
	int width = (int)(out->len - start);
	buffer_printf(out, "%*s # ", width < ORIGIN_COLUMN ? ORIGIN_COLUMN - width : 0, "");
	text_escape(out, slice_of(entry != NULL ? entry->origin : "default"), "");
	buffer_add_u8(out, '\n');
}

static void print_section(const struct config *config, const struct config_section *section,
			  struct slice label, struct buffer *out)
{
	buffer_printf(out, "%s[%s%s%.*s]\n", out->len > 0 ? "\n" : "", section->name,
		      label.len > 0 ? " " : "", SLICE_ARG(label));
	for (size_t i = 0; i < section->count; i++)
		print_setting(out, &section->settings[i],
			      config_entry_find(config, section, label, &section->settings[i]));
}

/* The list is newest first, so the older sections are printed before this one. */
static void print_labelled(const struct config *config, const struct config_section *section,
			   const struct config_entry *entry, struct buffer *out)
{
	while (entry != NULL &&
	       (entry->section != section || !config_entry_is_first_mention(entry)))
		entry = entry->next;
	if (entry == NULL)
		return;
	print_labelled(config, section, entry->next, out);
	print_section(config, section, entry->label, out);
}

void config_print(const struct config *config, struct buffer *out)
{
	for (const struct config_section *const *s = config_sections; *s != NULL; s++) {
		if ((*s)->add != NULL)
			print_labelled(config, *s, config->entries, out);
		else
			print_section(config, *s, SLICE(""), out);
	}
}
