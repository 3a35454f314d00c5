#include "sasl/mechanisms.h"

#include "sasl/relay.h"

/* In the order offered, strongest first. */
static const struct mechanism *const mechanisms[] = {
	&did_challenge_mechanism, &passkey_mechanism, &external_mechanism,    &rememberme_mechanism,
	&plain_mechanism,	  &login_mechanism,   &oauthbearer_mechanism,
#ifdef WITH_CROSSOVER
	&sxover_mechanism,
#endif
};

static bool is_offered(const struct sasl_setup *setup, const struct mechanism *mechanism)
{
	struct slice list = slice_of(setup->options->mechanisms);

	return (mechanism->can_work == NULL || mechanism->can_work(setup)) &&
	       (list.len == 0 || slice_lists_nocase(list, slice_of(mechanism->name)));
}

const struct mechanism *mechanism_find(const struct sasl_setup *setup, struct slice name)
{
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++)
		if (slice_equal_nocase(name, slice_of(mechanisms[i]->name)))
			return is_offered(setup, mechanisms[i]) ? mechanisms[i] : NULL;
	return NULL;
}

bool mechanisms_check(const struct sasl_setup *setup, struct fault *why)
{
	struct slice list = slice_of(setup->options->mechanisms);
	struct slice name;

	while (slice_take_word(&list, &name))
		if (mechanism_find(setup, name) == NULL)
			return refuse(why, FAULT_BAD_SETTING,
				      "mechanisms: %.*s is unknown, or its section is not set up",
				      SLICE_ARG(name));
	return true;
}

/* Of one that we do not know, we assume the worst. */
static bool offer_relayed(const char *name, struct sasl_offer *out)
{
	*out = (struct sasl_offer){ name, .plaintext = true,
				    .needs_binding = sasl_name_is_bound(slice_of(name)) };
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++)
		if (slice_is(slice_of(name), mechanisms[i]->name))
			out->plaintext = mechanisms[i]->plaintext;
	return name != NULL;
}

bool sasl_offer(const struct sasl_server *server, size_t index, struct sasl_offer *out)
{
	if (relay_takes_all(server))
		return offer_relayed(relay_offer(server->setup->relay, index), out);
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++) {
		if (is_offered(server->setup, mechanisms[i]) && index-- == 0) {
			*out = (struct sasl_offer){ mechanisms[i]->name, mechanisms[i]->plaintext,
						    mechanisms[i]->needs_binding };
			return true;
		}
	}
	return false;
}

void sasl_write_offers(struct buffer *out, const struct sasl_server *server,
		       bool (*wanted)(struct slice name))
{
	struct sasl_offer offer;

	for (size_t i = 0; sasl_offer(server, i, &offer); i++)
		if (wanted == NULL || wanted(slice_of(offer.name)))
			buffer_printf(out, "%s%s", out->len > 0 ? " " : "", offer.name);
}
