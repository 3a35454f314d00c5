#include "ldap/escape.h"

#include <ldap.h>

static void add_escaped(struct buffer *out, struct slice value, const char *special)
{
	for (uint8_t c; slice_take_u8(&value, &c);) {
		if (c < ' ' || slice_has(slice_of(special), c))
			buffer_printf(out, "\\%02x", c);
		else
			buffer_add_u8(out, c);
	}
}

void directory_escape_filter(struct buffer *out, struct slice value)
{
	add_escaped(out, value, "*()\\");
}

void directory_escape_dn(struct buffer *out, struct slice value)
{
	add_escaped(out, value, " \"#+,;<=>\\");
}

/* Of libldap's public calls, this one parses a filter without sending it anywhere. */
bool directory_check_filter(const char *filter, struct fault *why)
{
	struct berval encoded = { 0 };
	LDAP *ld = NULL;

	if (ldap_initialize(&ld, NULL) != LDAP_SUCCESS)
		return out_of_memory(why);
	int status = ldap_create_assertion_control_value(ld, (char *)filter, &encoded);
	ldap_memfree(encoded.bv_val);
	ldap_unbind_ext(ld, NULL, NULL);
	if (status != LDAP_SUCCESS)
		return refuse(why, FAULT_BAD_SETTING, "not an LDAP filter such as (uid=alice)");
	return true;
}
