/*
 * Proving a DID, in the order in which a login does it: send a challenge, read the response, find
 * the account of the DID, resolve the DID to its keys, and verify the signature.
 *
 * The account is looked up before the DID is resolved, so that a client cannot make us fetch a
 * document for a DID that could not log in. DID-CHALLENGE and the upgrade task use every step.
 * Login tokens use the last three, and EXTERNAL only the lookup of the account.
 *
 * The client chooses its keys, and with them what verification costs. One or two fast keys are
 * tried at once, and anything more on the CPU pool.
 */
#include "sasl/verify/did.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/codec.h"
#include "base/nonce.h"
#include "sasl/audit.h"
#include "sasl/site_realms.h"

enum {
	NONCE_BYTES = 16,
	MAX_SIGNATURE_TEXT = 1400 /* RSA at 8192 bits */
};

struct signature_check {
	struct cpu_job job;
	struct exchange *ex;
	const struct jws *jws;	/* NULL for the answer to a challenge */
	struct slice signature; /* of that answer */
	const struct did_document *doc;
	const struct did_key *signer;
	did_proof_done_fn *done;
	void *caller;
};

void did_proof_write_challenge(struct buffer *out, const char *type, struct slice realm)
{
	uint8_t nonce[NONCE_BYTES];

	nonce_fill(nonce, sizeof(nonce));
	buffer_add_u8(out, '<');
	hex_encode(out, slice_from(nonce, sizeof(nonce)));
	buffer_printf(out, ".%" PRId64, clock_wall_ms());
	if (type != NULL)
		buffer_printf(out, ".%s", type);
	buffer_printf(out, "@%.*s>", SLICE_ARG(realm));
}

void did_proof_challenge(struct exchange *ex)
{
	const struct sasl_options *options = ex->setup->options;
	SCOPED_BUFFER(challenge);

	did_proof_write_challenge(&challenge, NULL,
				  site_realms_choose(options, ex->record.origin.server_name));
	if (buffer_check(&challenge, &ex->why))
		exchange_challenge(ex, buffer_slice(&challenge), buffer_slice(&challenge),
				   options->challenge_ms);
	else
		exchange_fail(ex, &ex->why);
}

/*
 * The draft percent-encodes the DID, but its own Java client does not. A DID may itself hold "%",
 * so one that arrives unencoded is not decoded.
 */
static bool read_did(struct exchange *ex, struct slice field)
{
	SCOPED_BUFFER(decoded);

	if (slice_starts(field, "did:")) {
		ex->identity = field;
		return true;
	}
	return percent_decode(&decoded, field, &ex->why) &&
	       arena_keep(&ex->arena, &decoded, &ex->identity, &ex->why);
}

bool did_proof_parse(struct exchange *ex, struct slice response, struct slice *signature)
{
	struct slice did;
	SCOPED_BUFFER(decoded);

	if (!slice_take_until(&response, ' ', &did) || did.len == 0 || response.len == 0 ||
	    response.len > MAX_SIGNATURE_TEXT)
		return refuse(&ex->why, FAULT_MALFORMED, "expected a DID, a space and a signature");
	return read_did(ex, did) && base64_decode(&decoded, response, BASE64_URL, &ex->why) &&
	       arena_keep(&ex->arena, &decoded, signature, &ex->why);
}

static void find_account(struct exchange *ex, enum did_search search, account_done_fn *done,
			 void *caller)
{
	if (resolver_admits(ex->setup->resolver, ex->identity, &ex->why))
		accounts_find_by_did(ex->setup->accounts, ex->server->store, ex->identity, search,
				     &ex->arena, done, caller);
	else
		done(caller, SLICE(""), &ex->why);
}

/* Only a server that lets users bind DIDs pays for the further read of the store. */
void did_proof_find_account(struct exchange *ex, account_done_fn *done, void *caller)
{
	find_account(ex, ex->setup->options->tasks.did_upgrade ? SEARCH_ALL_AND_UNBIND : SEARCH_ALL,
		     done, caller);
}

void did_proof_find_listed_account(struct exchange *ex, account_done_fn *done, void *caller)
{
	find_account(ex, SEARCH_LISTED_AND_UNBIND, done, caller);
}

static bool find_signer(struct cpu_job *job, struct fault *why)
{
	struct signature_check *check = CONTAINER_OF(job, struct signature_check, job);

	if (check->jws != NULL)
		check->signer = did_verify_jws(check->doc, DID_AUTHENTICATION, check->jws, why);
	else
		check->signer = did_verify(check->doc, DID_AUTHENTICATION, check->ex->record.state,
					   check->signature, why);
	return check->signer != NULL;
}

static void on_checked(struct cpu_job *job, const struct fault *why)
{
	struct signature_check *check = CONTAINER_OF(job, struct signature_check, job);

	if (why == NULL && check->jws == NULL)
		audit_proof(check->ex, check->signer, check->ex->record.state, check->signature);
	check->done(check->caller, check->signer, why);
}

static void on_document(void *caller, const struct did_document *doc, const struct fault *why)
{
	struct signature_check *check = caller;
	struct exchange *ex = check->ex;

	if (doc == NULL) {
		check->done(check->caller, NULL, why);
		return;
	}
	check->doc = doc;
	check->job.work = find_signer;
	check->job.done = on_checked;
	check->job.is_cheap =
		did_is_cheap_to_verify(doc, DID_AUTHENTICATION) &&
		(check->jws == NULL || check->jws->signed_part.len <= CPU_CHEAP_BYTES);
	cpu_job_run(&check->job, sasl_cpu_client(ex->setup, &ex->record.origin), ex->server->loop);
}

static void resolve_and_verify(struct exchange *ex, const struct jws *jws, struct slice signature,
			       did_proof_done_fn *done, void *caller)
{
	struct signature_check *check = arena_alloc(&ex->arena, sizeof(*check));

	if (check == NULL) {
		out_of_memory(&ex->why);
		done(caller, NULL, &ex->why);
		return;
	}
	check->ex = ex;
	check->jws = jws;
	check->signature = signature;
	check->done = done;
	check->caller = caller;
	resolver_lookup(ex->setup->resolver, ex->server->store,
			sasl_cpu_client(ex->setup, &ex->record.origin), ex->identity, &ex->arena,
			on_document, check);
}

void did_proof_verify(struct exchange *ex, struct slice signature, did_proof_done_fn *done,
		      void *caller)
{
	resolve_and_verify(ex, NULL, signature, done, caller);
}

void did_proof_verify_jws(struct exchange *ex, const struct jws *jws, did_proof_done_fn *done,
			  void *caller)
{
	resolve_and_verify(ex, jws, SLICE(""), done, caller);
}
