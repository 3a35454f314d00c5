#include "sxover/gss.h"

#include "sxover/der.h"
#include "sxover/header.h"

/* 1.3.6.1.4.1.44469.5081.1 */
#define SXOVER_OID "\x2b\x06\x01\x04\x01\x82\xdb\x35\xa7\x59\x01"

bool sxover_gss_from_sasl(struct slice message, struct buffer *out, struct fault *why)
{
	struct sxover_header header;
	SCOPED_BUFFER(fields);

	if (!sxover_take_header(&message, &header))
		return refuse(why, FAULT_MALFORMED, "not a first message of " SXOVER_NAME);
	der_add(&fields, DER_OID, SLICE(SXOVER_OID));
	buffer_printf(&fields, "%.*s,", SLICE_ARG(header.domain));
	buffer_add(&fields, message);
	der_add_fields(out, DER_APPLICATION, &fields);
	return buffer_check(out, why);
}

static bool read_type(struct slice application_data, struct slice *type)
{
	struct slice named;

	return slice_skip(&application_data, "p=") &&
	       slice_take_until(&application_data, ',', &named) &&
	       slice_skip(&application_data, ",") && sxover_binding_type(application_data, type) &&
	       slice_equal(named, *type);
}

bool sxover_gss_to_sasl(struct slice token, struct slice application_data, struct buffer *out,
			struct fault *why)
{
	struct sxover_header header;
	struct slice fields;
	struct slice oid;

	if (!der_take(&token, DER_APPLICATION, &fields) || token.len > 0 ||
	    !der_take(&fields, DER_OID, &oid) || !slice_equal(oid, SLICE(SXOVER_OID)) ||
	    !slice_take_until(&fields, ',', &header.domain) || !sxover_is_domain(header.domain))
		return refuse(why, FAULT_MALFORMED, "not a first GSS-API token of " SXOVER_NAME);
	if (!read_type(application_data, &header.binding_type))
		return refuse(why, FAULT_MALFORMED,
			      "the application data must be p=TYPE,,TYPE: and the binding's bytes");
	sxover_add_header(out, &header);
	buffer_add(out, fields);
	return buffer_check(out, why);
}
