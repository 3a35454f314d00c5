#include "diameter/local_node.h"

static bool read_names(const struct diameter_identity *self, struct diameter_local_node *out,
		       struct fault *why)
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

static bool check_certificate(const struct diameter_local_node *local, struct fault *why)
{
	if (!diameter_tls_context_has_name(local->tls, local->host.text) ||
	    !diameter_tls_context_has_name(local->tls, local->realm.text))
		return refuse(why, FAULT_BAD_SETTING,
			      "the certificate must have both %s and %s among its DNS names",
			      local->host.text, local->realm.text);
	return true;
}

bool diameter_local_node_load(const struct diameter_identity *self, struct diameter_local_node *out,
			      struct fault *why)
{
	uint64_t key_type = 0;

	*out = (struct diameter_local_node){
		.avps = diameter_sasl_avps_of(&self->codes),
		.vendor = self->codes.vendor,
		.passes_keys =
			slice_to_number(slice_of(self->codes.key_type), INT32_MAX, &key_type),
		.watchdog_ms = self->watchdog_ms,
	};
	out->key_type = (uint32_t)key_type;
	if (!read_names(self, out, why) || !diameter_grammar_check_codes(&self->codes, why))
		return false;
	out->tls = diameter_tls_context_new(self, why);
	return out->tls != NULL && check_certificate(out, why);
}

void diameter_local_node_free(struct diameter_local_node *local)
{
	diameter_tls_context_free(local->tls);
	local->tls = NULL;
}
