#include "policy/domains.h"

#include "base/boolean_words.h"

static bool is_domain_byte(uint8_t c)
{
	return byte_is_alnum(c) || !byte_is_ascii(c) || c == '-' || c == '_' || c == '.';
}

static bool has_empty_label(struct slice domain)
{
	for (struct slice label; slice_take_until(&domain, '.', &label);)
		if (label.len == 0)
			return true;
	return domain.len == 0;
}

bool domain_check(struct slice word, struct fault *why)
{
	if (!slice_all(word, is_domain_byte) || has_empty_label(word) || word_means_all(word))
		return refuse(why, FAULT_BAD_SETTING,
			      "\"%.*s\" is not a domain; name each in full, between blanks, as in "
			      "example.org mail.example.org",
			      SLICE_ARG(word));
	return true;
}

bool domains_check(struct slice list, struct fault *why)
{
	for (struct slice word; slice_take_word(&list, &word);)
		if (!domain_check(word, why))
			return false;
	return true;
}
