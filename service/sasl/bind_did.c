/*
 * A user who is signed in to the portal adds a DID by proving it with a login token.
 *
 * 1. account/manage_bind_did.c checks the session, and uses up the challenge that it was given. So
 *    a stranger can make us fetch nothing.
 * 2. The token is verified in a round, as for a login, which gives it the same deadline, limits and
 *    replay cache. Its audience must be the challenge: a token that was made for a login cannot add
 *    a DID, and this one can log in nowhere.
 * 3. A DID that the accounts file or the directory lists is refused, since it must stop working
 *    when it is removed from there. Only its owner learns that, as the proof comes first.
 * 4. The DID is bound, in a transaction that checks the session again.
 */
#include "account/entry_name.h"
#include "base/log.h"
#include "sasl/mechanisms.h"
#include "sasl/private.h"
#include "sasl/verify/did.h"
#include "sasl/verify/login_token.h"

struct did_binding {
	struct arena arena; /* the binding lies within it */
	struct sasl_server *server;
	const char *via;
	struct sasl_origin origin;
	struct ip_text address;
	struct principal principal;
	struct sasl_did_proof proof;
	struct slice account;
	struct fault why;
	manage_done_fn *done;
	void *caller;
};

static struct account_manager manager_of(const struct did_binding *b)
{
	struct account_manager manager = sasl_account_manager(b->server, b->via);

	manager.address = b->origin.has_address ? b->address.text : NULL;
	return manager;
}

static void end_binding(void *caller, json_t *result, const struct fault *why)
{
	struct did_binding *b = caller;
	struct arena arena = b->arena;

	b->done(b->caller, result, why);
	arena_free(&arena);
}

static void refuse_proof(struct did_binding *b)
{
	const struct log_field fields[] = {
		{ "action", SLICE("bind-did") },
		{ "address", slice_of(b->origin.has_address ? b->address.text : "-") },
		{ "code", slice_of(fault_name(b->why.code)) },
		{ "via", slice_of(b->via) },
		{ "account", b->account },
		{ "by", b->account },
		{ "detail", slice_of(b->why.detail) },
	};

	log_event(fault_is_temporary(b->why.code) ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "account",
		  fields, COUNT_OF(fields));
	end_binding(b, NULL, &b->why);
}

static void on_round_ended(void *caller, const struct sasl_step *step)
{
	struct did_binding *b = caller;

	if (step->status == SASL_STEP_OK) {
		manage_bind_did(manager_of(b), b->principal, step->identity, b->proof.name,
				b->server->setup->options->tasks.max_dids, end_binding, b);
		return;
	}
	if (b->why.detail[0] == '\0')
		fault_set(&b->why, step->code, "the token could not be verified just now");
	refuse_proof(b);
}

/* After its deadline, the round has no binding to tell. */
static void fail_round(struct exchange *ex, const struct fault *why)
{
	if (ex->done != NULL)
		((struct did_binding *)ex->caller)->why = *why;
	exchange_fail(ex, why);
}

static void on_listing_found(void *ex, struct slice owner, const struct fault *why)
{
	static const struct fault listed = { FAULT_CONFLICT, "the site lists the DID" };

	(void)owner;
	if (accounts_did_is_unknown(why))
		round_end_proof(ex);
	else
		fail_round(ex, why != NULL && fault_is_temporary(why->code) ? why : &listed);
}

static void on_token_verified(struct exchange *ex, const struct fault *why)
{
	if (why == NULL) {
		did_proof_find_listed_account(ex, on_listing_found, ex);
		return;
	}

	/* The user must be able to tell a bad token from a bad name. */
	struct fault refusal = *why;
	if (refusal.code == FAULT_MALFORMED)
		refusal.code = FAULT_NOT_A_TOKEN;
	fail_round(ex, &refusal);
}

static void verify_proof(struct did_binding *b)
{
	struct exchange *ex = round_open(b->server, on_round_ended, b);
	struct slice audience;

	if (ex == NULL)
		return;
	ex->reported = true; /* it is no login, and is logged as a change to the account */
	ex->mechanism = &oauthbearer_mechanism;
	ex->record.origin = b->origin;
	if (round_check_load(ex) && arena_copy(&ex->arena, b->account, &ex->account, &ex->why) &&
	    arena_copy(&ex->arena, b->proof.audience, &audience, &ex->why) &&
	    arena_copy(&ex->arena, b->proof.token, &ex->message, &ex->why))
		login_token_verify_for(ex, ex->message, audience, on_token_verified);
	else
		fail_round(ex, &ex->why);
}

static void on_challenge_taken(void *caller, json_t *result, const struct fault *why)
{
	struct did_binding *b = caller;

	if (why != NULL)
		end_binding(b, NULL, why);
	else if (!arena_copy(&b->arena, json_member(result, "account"), &b->account, &b->why))
		end_binding(b, NULL, &b->why);
	else
		verify_proof(b);
}

static bool keep(struct did_binding *b, struct slice text, struct slice *out)
{
	return arena_copy(&b->arena, text, out, &b->why);
}

void sasl_begin_did_binding(struct sasl_server *server, const char *via, struct principal principal,
			    manage_done_fn *done, void *caller)
{
	manage_begin_did_challenge(sasl_account_manager(server, via), principal,
				   server->setup->options->tasks.max_dids, done, caller);
}

void sasl_finish_did_binding(struct sasl_server *server, const char *via,
			     struct principal principal, const struct sasl_did_proof *proof,
			     manage_done_fn *done, void *caller)
{
	struct arena arena = { 0 };
	struct did_binding *b = arena_alloc(&arena, sizeof(*b));
	struct fault why;

	if (b == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*b = (struct did_binding){
		.arena = arena,
		.server = server,
		.via = via,
		.origin = { .service = slice_of(via), .has_address = proof->address != NULL },
		.principal.role = principal.role,
		.done = done,
		.caller = caller,
	};
	if (proof->address != NULL) {
		b->origin.address = *proof->address;
		b->address = ip_format(proof->address);
	}
	if (entry_name_check(slice_trim(proof->name), &b->why) &&
	    keep(b, proof->name, &b->proof.name) && keep(b, proof->token, &b->proof.token) &&
	    keep(b, proof->audience, &b->proof.audience) &&
	    keep(b, principal.text, &b->principal.text) &&
	    keep(b, principal.shown_account, &b->principal.shown_account))
		manage_take_did_challenge(manager_of(b), b->principal, b->proof.audience,
					  on_challenge_taken, b);
	else
		end_binding(b, NULL, &b->why);
}
