#include "account/name_domain.h"

#include <idn2.h>

bool account_domain_is_plain(struct slice text)
{
	for (uint8_t c; !slice_starts_nocase(text, "xn--");) {
		if (!slice_take_u8(&text, &c))
			return true;
		if (!byte_is_ascii(c))
			return false;
	}
	return false;
}

void account_domain_add_ascii(struct buffer *out, struct slice domain)
{
	SCOPED_BUFFER(text);
	char *ascii = NULL;

	if (account_domain_is_plain(domain) || slice_has(domain, '\0')) {
		buffer_add_lower(out, domain);
		return;
	}
	buffer_add(&text, domain);

	int result =
		idn2_to_ascii_8z(buffer_text(&text), &ascii, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);
	out->failed |= text.failed || result == IDN2_MALLOC;
	buffer_add_lower(out, result == IDN2_OK ? slice_of(ascii) : domain);
	idn2_free(ascii);
}

void account_domain_add_unicode(struct buffer *out, struct slice domain)
{
	SCOPED_BUFFER(ascii);
	SCOPED_BUFFER(again);
	char *unicode = NULL;

	if (account_domain_is_plain(domain)) {
		buffer_add_lower(out, domain);
		return;
	}
	account_domain_add_ascii(&ascii, domain);

	int result = idn2_to_unicode_8z8z(buffer_text(&ascii), &unicode, 0);
	/* Decoding is lenient, and would make example.org of xn--example-.org. */
	if (result == IDN2_OK)
		account_domain_add_ascii(&again, slice_of(unicode));
	out->failed |= ascii.failed || again.failed || result == IDN2_MALLOC;
	if (result == IDN2_OK && slice_equal(buffer_slice(&again), buffer_slice(&ascii)))
		buffer_add_text(out, unicode);
	else
		buffer_add(out, buffer_slice(&ascii));
	idn2_free(unicode);
}

bool account_domain_may_be(struct slice one, struct slice other)
{
	SCOPED_BUFFER(a);
	SCOPED_BUFFER(b);

	account_domain_add_ascii(&a, one);
	account_domain_add_ascii(&b, other);
	return a.failed || b.failed ||
	       (a.len > 0 && slice_equal(buffer_slice(&a), buffer_slice(&b)));
}
