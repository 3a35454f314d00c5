/* How an exchange begins: the rules on where a login comes from, and its first message. */
#include "sasl/front.h"

#include "sasl/mechanisms.h"
#include "sasl/private.h"
#include "sasl/relay.h"
#include "sasl/rules.h"
#include "sasl/verify/login_token.h"

enum {
	MAX_USER_REALM = 255,
	MAX_EXTERNAL_IDENTITY = 8192,
};

static bool keep(struct exchange *ex, struct slice bytes, struct slice *out)
{
	return arena_copy(&ex->arena, bytes, out, &ex->why);
}

/* Something of an overlong field is kept too, for the log. */
static bool keep_field(struct exchange *ex, struct slice *field, size_t max, const char *name)
{
	bool fits = field->len <= max;

	return keep(ex, slice_head(*field, max), field) &&
	       (fits || refuse(&ex->why, FAULT_TOO_LARGE, "the %s is over %zu bytes", name, max));
}

static bool note_origin(struct exchange *ex, const struct sasl_origin *origin,
			struct slice mechanism)
{
	struct sasl_origin *kept = &ex->record.origin;

	*kept = *origin;
	return keep(ex, slice_head(mechanism, SASL_MAX_MECHANISM + 1), &ex->record.mechanism) &&
	       keep(ex, origin->peer, &kept->peer) &&
	       keep_field(ex, &kept->service, SASL_MAX_SERVICE, "service") &&
	       keep_field(ex, &kept->user_realm, MAX_USER_REALM, "realm") &&
	       keep_field(ex, &kept->channel_binding, SASL_MAX_CHANNEL_BINDING,
			  "channel binding") &&
	       keep_field(ex, &kept->external_identity, MAX_EXTERNAL_IDENTITY, "external identity");
}

static bool check_origin(struct exchange *ex)
{
	const struct sasl_origin *origin = &ex->record.origin;

	if (ex->server->rounds > ex->setup->options->max_exchanges)
		return refuse(&ex->why, FAULT_OVERLOADED, "too many rounds are under way");
	if (origin->has_address &&
	    !store_rate_allow(ex->server->store, &ex->server->load->addresses, "address",
			      ex->setup->options->address_rate, ip_rate_key(&origin->address)))
		return refuse(&ex->why, FAULT_RATE_LIMITED, "too many logins from this address");
	return origin->secured || refuse(&ex->why, FAULT_INSECURE_CONNECTION,
					 "the host did not say that the connection is protected");
}

static bool take_initial_response(struct exchange *ex, struct slice response)
{
	if (ex->mechanism->begin != NULL)
		return refuse(&ex->why, FAULT_UNEXPECTED_RESPONSE,
			      "the mechanism takes no initial response");
	return round_check_size(ex, response.len) && keep(ex, response, &ex->message);
}

static bool check_binding(struct exchange *ex)
{
	return !ex->mechanism->needs_binding || ex->record.origin.channel_binding.len > 0 ||
	       refuse(&ex->why, FAULT_CHANNEL_BINDING, "the host gave no channel binding");
}

static void start_mechanism(struct exchange *ex, const struct slice *response)
{
	if (!check_binding(ex) || (response != NULL && !take_initial_response(ex, *response)))
		exchange_fail(ex, &ex->why);
	else if (response != NULL)
		round_run_mechanism(ex, ex->message);
	else if (ex->record.relayed)
		relay_begin(ex);
	else if (ex->mechanism->begin != NULL)
		ex->mechanism->begin(ex);
	else
		exchange_challenge(ex, slice_of(ex->mechanism->prompt), SLICE(""),
				   ex->setup->options->challenge_ms);
}

void round_begin(struct exchange *ex, struct slice mechanism, const struct slice *response)
{
	ex->record.mechanism = slice_head(mechanism, SASL_MAX_MECHANISM + 1);
	if (round_choose_mechanism(ex))
		start_mechanism(ex, response);
	else
		exchange_fail(ex, &ex->why);
}

void sasl_begin(struct sasl_server *server, const struct sasl_origin *origin,
		struct slice mechanism, const struct slice *response, sasl_step_fn *done,
		void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	if (note_origin(ex, origin, mechanism) && round_choose_mechanism(ex) && check_origin(ex))
		start_mechanism(ex, response);
	else
		exchange_fail(ex, &ex->why);
}

void sasl_refuse(struct sasl_server *server, const struct sasl_origin *origin,
		 struct slice mechanism, const struct fault *reason, sasl_step_fn *done,
		 void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex != NULL)
		exchange_fail(ex, note_origin(ex, origin, mechanism) && round_choose_mechanism(ex)
					  ? reason
					  : &ex->why);
}

void sasl_check_password(struct sasl_server *server, const struct sasl_origin *origin,
			 struct slice login, struct slice password, sasl_step_fn *done,
			 void *caller)
{
	struct exchange *ex = round_open(server, done, caller);
	SCOPED_BUFFER(message);

	if (ex == NULL)
		return;
	/* PLAIN refuses a message with further NULs, so one within a field cannot shift them. */
	ex->mechanism = &plain_mechanism;
	buffer_add_u8(&message, '\0');
	buffer_add(&message, login);
	if (relay_takes_all(server) && origin->user_realm.len > 0 && !slice_has(login, '@')) {
		buffer_add_u8(&message, '@');
		buffer_add(&message, origin->user_realm);
	}
	buffer_add_u8(&message, '\0');
	buffer_add(&message, password);
	if (note_origin(ex, origin, slice_of(ex->mechanism->name)) && check_origin(ex) &&
	    (!relay_takes_all(server) || relay_login_to_backend(ex, login)) &&
	    buffer_check(&message, &ex->why) && take_initial_response(ex, buffer_slice(&message)))
		round_run_mechanism(ex, ex->message);
	else
		exchange_fail(ex, &ex->why);
}

/* A token is judged here even where logins are relayed, so it is our own list that applies. */
static bool check_tokens_offered(struct exchange *ex)
{
	return mechanism_find(ex->setup, slice_of(oauthbearer_mechanism.name)) != NULL ||
	       refuse(&ex->why, FAULT_UNKNOWN_MECHANISM,
		      "introspection needs OAUTHBEARER in [server] mechanisms");
}

void sasl_check_token(struct sasl_server *server, const struct sasl_origin *origin,
		      struct slice token, sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->mechanism = &oauthbearer_mechanism;
	if (note_origin(ex, origin, slice_of(ex->mechanism->name)) && check_tokens_offered(ex) &&
	    check_origin(ex) && take_initial_response(ex, token))
		login_token_verify(ex, ex->message, exchange_conclude);
	else
		exchange_fail(ex, &ex->why);
}
