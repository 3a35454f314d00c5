#include "diameter/local_node.h"

static bool read_names(const struct diameter_identity *self, struct site *out, struct fault *why)
{
	if (!realm_parse(slice_of(self->host), &out->host))
		return refuse(why, FAULT_BAD_SETTING,
			      "host is not set; use this server's name in its certificate");
	if (!realm_parse(slice_of(self->realm), &out->domain))
		return refuse(why, FAULT_BAD_SETTING, "set realm, since %s is not a DNS name",
			      self->realm);
	out->realm = realm_in_dns(&out->domain);
	return true;
}

static bool check_certificate(const struct site *site, struct fault *why)
{
	return (tls_context_names(site->tls, site->host.text) &&
		tls_context_names(site->tls, site->realm.text)) ||
	       refuse(why, FAULT_BAD_SETTING,
		      "the certificate must have both %s and %s among its DNS names",
		      site->host.text, site->realm.text);
}

bool site_load(const struct diameter_identity *self, struct site *out, struct fault *why)
{
	uint64_t key_type = 0;

	*out = (struct site){
		.avps = sasl_avps_of(&self->codes),
		.vendor = self->codes.vendor,
		.passes_keys =
			slice_to_number(slice_of(self->codes.key_type), INT32_MAX, &key_type),
		.watchdog_ms = self->watchdog_ms,
	};
	out->key_type = (uint32_t)key_type;
	if (!read_names(self, out, why) || !grammar_check_codes(&self->codes, why))
		return false;
	out->tls = tls_context_new(self, why);
	return out->tls != NULL && check_certificate(out, why);
}

void site_free(struct site *site)
{
	tls_context_free(site->tls);
	site->tls = NULL;
}
