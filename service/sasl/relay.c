/*
 * Relaying a login to another realm, which runs the mechanism and tells us who the user is.
 *
 * request.c puts relayed_mechanism in the place of the mechanism that the client chose. In each
 * round it sends the client's message through the relay_transport, and passes the realm's challenge
 * back. The realm and its session id are saved as the state of the exchange. When the realm reports
 * success, the account is USER@REALM, and admission.c checks it like any other.
 */
#include "sasl/relay.h"

#include <stdlib.h>

#include "sasl/login_name.h"
#include "sxover/header.h"

enum {
	STATE_VERSION = 1,
	MAX_OFFERS = 16,
	MAX_ROUNDS = 128, /* the largest message takes 64, in the fragments that our client sends */
	LONGEST_ANSWER_MS = 300000,
};

struct relay {
	const struct relay_options *options;
	struct realm_policy policy;
	struct relay_transport *transport;
	struct realm backend;
	char offers[MAX_OFFERS][SASL_MAX_MECHANISM + 1];
	size_t offer_count;
};

struct work {
	struct relay_transport_request request;
	struct slice token;
	uint8_t rounds;
};

bool relay_is_configured(const struct relay_options *options)
{
	return options->realms.admitted[0] != '\0' || options->backend[0] != '\0';
}

static bool read_offers(struct relay *relay, struct fault *why)
{
	struct slice list = slice_of(relay->options->backend_mechanisms);
	struct slice name;

	while (slice_take_word(&list, &name))
		if (relay->offer_count == MAX_OFFERS || !sasl_is_mechanism_name(name) ||
		    !slice_to_text(name, relay->offers[relay->offer_count++],
				   sizeof(relay->offers[0])))
			return refuse(why, FAULT_BAD_SETTING,
				      "backend_mechanisms: expected at most %d names in capitals, "
				      "between blanks, and found %.*s",
				      MAX_OFFERS, SLICE_ARG(name));
	return true;
}

/* A realm that is listed by name, and would be refused at every login, is a mistake. */
static bool check_realms(struct relay *relay, struct fault *why)
{
	struct slice list = slice_of(relay->options->realms.admitted);
	struct slice word;
	struct realm realm;

	while (slice_take_word(&list, &word))
		if (realm_parse(word, &realm) && !realm_check_admitted(&relay->policy, &realm, why))
			return refuse_within(why, "realms");
	if (!realm_parse(slice_of(relay->options->backend), &relay->backend)) {
		if (relay->options->backend_for[0] != '\0')
			return refuse(why, FAULT_BAD_SETTING, "backend_for needs a backend");
		return true;
	}
	if (!realm_check_no_accounts(&relay->policy, &relay->backend, why))
		return refuse_within(why, "backend");
	return true;
}

struct relay *relay_new(const struct relay_options *options, const struct realm_policy *policy,
			struct relay_transport *transport, struct fault *why)
{
	struct relay *relay = malloc(sizeof(*relay));

	if (relay == NULL) {
		transport->release(transport);
		out_of_memory(why);
		return NULL;
	}
	*relay = (struct relay){ .options = options, .policy = *policy, .transport = transport };
	if (read_offers(relay, why) && check_realms(relay, why))
		return relay;
	fault_prefix(why, "[relay]");
	relay_free(relay);
	return NULL;
}

void relay_free(struct relay *relay)
{
	if (relay != NULL)
		relay->transport->release(relay->transport);
	free(relay);
}

bool relay_admits_realms(const struct relay *relay)
{
	return relay != NULL && relay->options->realms.admitted[0] != '\0';
}

bool relay_admits_account(const struct relay *relay, struct slice name)
{
	struct realm realm;
	struct fault why;

	if (relay == NULL || !realm_parse(account_name_domain(name), &realm))
		return false;
	return strcmp(realm.text, relay->backend.text) == 0 ||
	       realm_check_admitted(&relay->policy, &realm, &why);
}

bool relay_uses_backend(const struct sasl_server *server)
{
	const struct relay *relay = server->setup->relay;

	return relay != NULL && relay->backend.text[0] != '\0' && server->may_relay &&
	       (relay->options->backend_for[0] == '\0' ||
		slice_lists(slice_of(relay->options->backend_for), slice_of(server->front_end)));
}

const char *relay_offer(const struct relay *relay, size_t index)
{
	return index < relay->offer_count ? relay->offers[index] : NULL;
}

static void write_state(struct buffer *out, const struct realm *realm, struct slice session,
			uint8_t rounds)
{
	buffer_add_u8(out, STATE_VERSION);
	buffer_add_u8(out, rounds);
	buffer_add_field16(out, slice_of(realm->text));
	buffer_add_field16(out, session);
}

static bool read_state(struct exchange *ex, struct work *work)
{
	struct slice state = ex->record.state;
	struct slice realm;
	uint8_t version;

	if (!slice_take_u8(&state, &version) || version != STATE_VERSION ||
	    !slice_take_u8(&state, &work->rounds) || !slice_take_field16(&state, &realm) ||
	    !realm_parse(realm, &work->request.realm) ||
	    !slice_take_field16(&state, &work->request.session))
		return refuse(&ex->why, FAULT_INTERNAL,
			      "the stored relay is not in a format that we read");
	return true;
}

/* If memory runs out the state stays empty, and the round fails on reading it. */
static void mark_relayed(struct exchange *ex, const struct realm *realm)
{
	SCOPED_BUFFER(state);

	ex->mechanism = &relayed_mechanism;
	ex->record.relayed = true;
	write_state(&state, realm, SLICE(""), 0);
	if (!arena_keep(&ex->arena, &state, &ex->record.state, &ex->why))
		ex->record.state = SLICE("");
}

bool relay_to_backend(struct exchange *ex)
{
	const struct relay *relay = ex->setup->relay;

	for (size_t i = 0; i < relay->offer_count; i++) {
		if (slice_equal_nocase(ex->record.mechanism, slice_of(relay->offers[i]))) {
			ex->record.mechanism = slice_of(relay->offers[i]);
			mark_relayed(ex, &relay->backend);
			return true;
		}
	}
	return refuse(&ex->why, FAULT_UNKNOWN_MECHANISM, "the mechanism is not on offer");
}

bool relay_login_to_backend(struct exchange *ex, struct slice login)
{
	return arena_copy(&ex->arena, login, &login, &ex->why) && login_name_set(ex, login) &&
	       relay_to_backend(ex);
}

void relay_to_named_realm(struct exchange *ex, struct slice first_message)
{
	const struct relay *relay = ex->setup->relay;
	struct slice name;
	struct realm realm;
	struct fault why;

	if (relay_admits_realms(relay) && ex->server->may_relay &&
	    ex->mechanism->home_realm(first_message, &name) && realm_parse(name, &realm) &&
	    realm_check_admitted(&relay->policy, &realm, &why))
		mark_relayed(ex, &realm);
}

/* This is checked in every round, since a reload may have changed the answer. */
static bool check_realm(struct exchange *ex, const struct realm *realm)
{
	const struct relay *relay = ex->setup->relay;

	if (relay == NULL)
		return refuse(&ex->why, FAULT_WRONG_REALM, "logins are not relayed here");
	if (relay_uses_backend(ex->server) && slice_is(slice_of(realm->text), relay->backend.text))
		return true;
	return realm_check_admitted(&relay->policy, realm, &ex->why);
}

static void pass_challenge(struct exchange *ex, const struct relay_transport_answer *answer)
{
	const struct work *work = ex->work;
	unsigned answer_ms =
		answer->answer_ms > 0 ? answer->answer_ms : ex->setup->options->challenge_ms;
	SCOPED_BUFFER(state);

	write_state(&state, &work->request.realm, answer->session, (uint8_t)(work->rounds + 1));
	if (buffer_check(&state, &ex->why))
		exchange_challenge(ex, answer->token, buffer_slice(&state),
				   answer_ms < LONGEST_ANSWER_MS ? answer_ms : LONGEST_ANSWER_MS);
	else
		exchange_fail(ex, &ex->why);
}

static bool keep_keys(struct exchange *ex, struct sasl_keys keys)
{
	struct sasl_key *kept = arena_array(&ex->arena, keys.count, sizeof(*kept));

	if (kept == NULL)
		return out_of_memory(&ex->why);
	for (size_t i = 0; i < keys.count; i++)
		if (!arena_copy(&ex->arena, keys.list[i].name, &kept[i].name, &ex->why) ||
		    !arena_copy(&ex->arena, keys.list[i].material, &kept[i].material, &ex->why))
			return false;
	ex->keys = (struct sasl_keys){ kept, keys.count };
	return true;
}

/*
 * An application that gave a login name hears only yes or no, and goes on to use that name. So it
 * must be the account, or else the realm's own name for the user, which no account of ours may
 * have.
 */
static bool check_login(struct exchange *ex, struct slice user)
{
	bool is_bare_user = slice_equal(ex->login, user) && ex->record.origin.user_realm.len == 0 &&
			    !accounts_file_lists(ex->setup->accounts, user);

	return ex->login.len == 0 || is_bare_user || login_name_check(ex);
}

static bool take_success(struct exchange *ex, const struct relay_transport_answer *answer)
{
	const struct work *work = ex->work;

	if (!realm_account(&work->request.realm, answer->user, &ex->arena, &ex->account,
			   &ex->why) ||
	    !check_login(ex, answer->user))
		return false;
	ex->identity = ex->account;
	return arena_copy(&ex->arena, answer->token, &ex->success_data, &ex->why) &&
	       (answer->keys.count == 0 || keep_keys(ex, answer->keys));
}

static void on_answer(void *caller, const struct relay_transport_answer *answer)
{
	struct exchange *ex = caller;

	if (answer->why != NULL)
		exchange_fail(ex, answer->why);
	else if (answer->session.len > 0)
		pass_challenge(ex, answer);
	else if (take_success(ex, answer))
		exchange_succeed(ex);
	else
		exchange_fail(ex, &ex->why);
}

static bool parse(struct exchange *ex, struct slice response)
{
	struct work *work = ex->work;

	work->token = response;
	work->request.token = &work->token;
	return read_state(ex, work);
}

static bool check_rounds(struct exchange *ex, const struct work *work)
{
	if (work->rounds >= MAX_ROUNDS)
		return refuse(&ex->why, FAULT_TOO_LARGE, "more than %d relayed rounds", MAX_ROUNDS);
	return true;
}

/* The draft's sections 4 and 5.1: a -PLUS mechanism goes with the binding that its header names. */
static bool check_binding(struct exchange *ex, const struct work *work)
{
	struct slice header = work->token;
	struct slice wanted;
	struct slice type;

	if (work->rounds > 0 || !sasl_name_is_bound(ex->record.mechanism))
		return true;
	if (!sxover_binding_type(ex->record.origin.channel_binding, &type))
		return refuse(&ex->why, FAULT_CHANNEL_BINDING, "the host gave no channel binding");
	if (!slice_skip(&header, "p=") || !slice_take_until(&header, ',', &wanted))
		return true;
	if (!slice_equal(wanted, type))
		return refuse(&ex->why, FAULT_CHANNEL_BINDING,
			      "the client binds to %.*s, the host to %.*s", SLICE_ARG(wanted),
			      SLICE_ARG(type));
	return true;
}

static void step(struct exchange *ex)
{
	struct work *work = ex->work;

	if (!check_rounds(ex, work) || !check_realm(ex, &work->request.realm) ||
	    !check_binding(ex, work)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	struct relay_transport *transport = ex->setup->relay->transport;
	work->request.mechanism = ex->record.mechanism;
	work->request.channel_binding = ex->record.origin.channel_binding;
	work->request.timeout_ms = ex->setup->options->round_ms;
	transport->ask(transport, ex->server->loop, &work->request, on_answer, ex);
}

void relay_begin(struct exchange *ex)
{
	ex->work = arena_alloc(&ex->arena, sizeof(struct work));
	if (ex->work == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	if (read_state(ex, ex->work))
		step(ex);
	else
		exchange_fail(ex, &ex->why);
}

void relay_abandon(struct exchange *ex)
{
	const struct relay *relay = ex->setup->relay;
	struct work work = { 0 };

	if (relay != NULL && ex->record.account.len == 0 && read_state(ex, &work))
		relay->transport->abandon(relay->transport, &work.request);
}

const struct mechanism relayed_mechanism = {
	.name = "relayed",
	.work_size = sizeof(struct work),
	.parse = parse,
	.step = step,
};
