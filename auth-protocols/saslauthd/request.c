#include "saslauthd/request.h"

bool saslauthd_take_request(struct slice *in, struct saslauthd_request *out)
{
	struct slice rest = *in;
	struct slice peer;
	struct slice address;

	/*
	 * The protocol cannot say whether the client used TLS, so the mail server must require it.
	 */
	*out = (struct saslauthd_request){ .origin = { .secured = true,
						       .keeps_login_name = true } };
	if (!slice_take_field16(&rest, &out->login) || !slice_take_field16(&rest, &out->password) ||
	    !slice_take_field16(&rest, &out->origin.service) ||
	    !slice_take_field16(&rest, &out->origin.user_realm))
		return false;
	/* Newer clients add "ADDRESS;PORT" in the same write. Older ones never will. */
	if (slice_take_field16(&rest, &peer) && slice_take_next(&peer, ';', &address))
		out->origin.has_address = ip_parse(address, &out->origin.address);
	*in = rest;
	return true;
}
