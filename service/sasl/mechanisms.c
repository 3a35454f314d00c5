#include "sasl/mechanisms.h"

#include "base/boolean_words.h"
#include "base/log.h"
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

	return (mechanism->is_configured == NULL || mechanism->is_configured(setup)) &&
	       (list.len == 0 || slice_lists_nocase(list, slice_of(mechanism->name)));
}

const struct mechanism *mechanism_find(const struct sasl_setup *setup, struct slice name)
{
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++)
		if (slice_equal_nocase(name, slice_of(mechanisms[i]->name)))
			return is_offered(setup, mechanisms[i]) ? mechanisms[i] : NULL;
	return NULL;
}

static bool is_name_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '_';
}

/* [server] mechanisms is ignored here, since the saslauthd socket uses PLAIN regardless. */
static bool can_be_used(const struct sasl_setup *setup, struct slice name)
{
	const char *relayed;

	for (size_t i = 0; setup->relay != NULL && (relayed = relay_offer(setup->relay, i)); i++)
		if (slice_equal_nocase(name, slice_of(relayed)))
			return true;
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++)
		if (slice_equal_nocase(name, slice_of(mechanisms[i]->name)))
			return mechanisms[i]->is_configured == NULL ||
			       mechanisms[i]->is_configured(setup);
	return false;
}

static bool check_exempt(const struct sasl_setup *setup, const char *setting, const char *names,
			 struct fault *why)
{
	struct slice list = slice_of(names);

	for (struct slice name; slice_take_word(&list, &name);) {
		if (!slice_all(name, is_name_byte) || word_means_all(name))
			return refuse(why, FAULT_BAD_SETTING,
				      "%s: \"%.*s\" is not a name; expected mechanisms between "
				      "blanks, such as PLAIN LOGIN",
				      setting, SLICE_ARG(name));
		if (!can_be_used(setup, name))
			log_say(LOG_LEVEL_WARNING,
				"%s: %.*s exempts nothing, since that mechanism is unknown or its "
				"section is not set up",
				setting, SLICE_ARG(name));
	}
	return true;
}

bool mechanisms_check(const struct sasl_setup *setup, struct fault *why)
{
	struct slice list = slice_of(setup->options->mechanisms);

	for (struct slice name; slice_take_word(&list, &name);)
		if (mechanism_find(setup, name) == NULL)
			return refuse(why, FAULT_BAD_SETTING,
				      "mechanisms: %.*s is unknown, or its section is not set up",
				      SLICE_ARG(name));
	for (const struct credential_rule *r = setup->credentials->rules; r != NULL; r = r->next) {
		SCOPED_BUFFER(setting);

		buffer_printf(&setting, "[credential %s] exempt", r->section->name);
		if (!check_exempt(setup, buffer_text(&setting), r->section->exempt, why))
			return false;
	}
	return check_exempt(setup, "[tasks] passkey_exempt", setup->options->tasks.passkey_exempt,
			    why);
}

/* A relayed mechanism that we do not know is taken to be plaintext, which is the safe guess. */
static bool offer_relayed(const char *name, struct sasl_offer *out)
{
	*out = (struct sasl_offer){
		.name = name,
		.plaintext = true,
		.needs_binding = sasl_name_is_bound(slice_of(name)),
	};
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++)
		if (slice_is(slice_of(name), mechanisms[i]->name))
			out->plaintext = mechanisms[i]->plaintext;
	return name != NULL;
}

bool sasl_offer(const struct sasl_server *server, size_t index, struct sasl_offer *out)
{
	if (relay_uses_backend(server))
		return offer_relayed(relay_offer(server->setup->relay, index), out);
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++) {
		if (is_offered(server->setup, mechanisms[i]) && index-- == 0) {
			*out = (struct sasl_offer){
				.name = mechanisms[i]->name,
				.plaintext = mechanisms[i]->plaintext,
				.needs_binding = mechanisms[i]->needs_binding,
			};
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
