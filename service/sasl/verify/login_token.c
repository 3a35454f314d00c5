/*
 * A login token is a short-lived JWT that the key of a DID has signed. It is sent in the place of a
 * password, or as the bearer token of OAUTHBEARER.
 *
 * The checks run in this order, the cheapest first: the claims, the account of the DID, the
 * signature, and last the replay cache in the store, which lets each token log in once. Only a
 * token that has passed every other check is recorded there.
 */
#include "sasl/verify/login_token.h"

#include <sodium.h>

#include "base/clock.h"
#include "sasl/audit.h"
#include "sasl/login_name.h"
#include "sasl/site_realms.h"
#include "sasl/verify/did.h"

enum {
	MAX_JTI = 256,
	/* Room for a DID of 8 KiB as the issuer and again in the kid, and for any signature. */
	MAX_TOKEN_BYTES = 32 * 1024,
};

struct token_login {
	struct exchange *ex;
	login_token_done_fn *done;
	struct slice text;
	struct slice audience; /* empty for a login */
	struct cpu_job parsing;
	struct jws jws;
	const struct did_key *signer;
	int64_t dated_ms;
	int64_t expires_ms;
};

static bool has_token_type(const json_t *header)
{
	return jws_names_type(header, "typ", LOGIN_TOKEN_TYPE);
}

/* Text with so long a header is no password either way, so it is left for the CPU pool to parse. */
static bool has_long_header(struct slice text)
{
	struct slice header;

	return slice_take_until(&text, '.', &header) && header.len > PASSWORD_MAX_BYTES;
}

bool login_token_is_meant(struct slice text)
{
	if (text.len > MAX_TOKEN_BYTES || has_long_header(text))
		return true;

	struct fault why;
	SCOPED_JSON header = jws_header(slice_trim(text), &why);

	return header != NULL ? has_token_type(header) : fault_is_temporary(why.code);
}

static bool read_date(const json_t *claims, const char *name, int64_t *out_ms, struct fault *why)
{
	static const int64_t latest_ms = INT64_C(100000000000000); /* stores count in doubles */

	if (!json_seconds_as_ms(json_object_get(claims, name), out_ms) || *out_ms < 0 ||
	    *out_ms > latest_ms)
		return refuse(why, FAULT_MALFORMED, "the token's %s is not a date in seconds",
			      name);
	return true;
}

static bool check_dates(struct token_login *t, const struct sasl_options *options,
			struct fault *why)
{
	const json_t *claims = t->jws.claims;
	int64_t now = clock_wall_ms();
	int64_t not_before = 0;

	if (!read_date(claims, "iat", &t->dated_ms, why) ||
	    !read_date(claims, "exp", &t->expires_ms, why) ||
	    (json_object_get(claims, "nbf") != NULL && !read_date(claims, "nbf", &not_before, why)))
		return false;
	if (t->expires_ms <= t->dated_ms ||
	    t->expires_ms - t->dated_ms > options->token_lifetime_ms)
		return refuse(why, FAULT_MALFORMED, "the token's exp must be within %u s after iat",
			      options->token_lifetime_ms / MS_PER_SECOND);
	if (now >= t->expires_ms)
		return refuse(why, FAULT_EXPIRED, "the token has expired");
	if (t->dated_ms > now + options->clock_skew_ms || not_before > now + options->clock_skew_ms)
		return refuse(why, FAULT_NOT_YET_VALID, "the token is dated in the future");
	return true;
}

/* Another site in the audience could use the token here. */
static bool check_audience(struct token_login *t, struct fault *why)
{
	const struct sasl_options *options = t->ex->setup->options;
	json_t *audience = json_object_get(t->jws.claims, "aud");
	struct slice first = json_slice(json_item(audience, 0));
	bool is_login = t->audience.len == 0;

	if (json_count(audience) == 1 &&
	    (is_login ? site_realms_include(options, first) : slice_equal(first, t->audience)))
		return true;
	return refuse(why, FAULT_WRONG_REALM, "the token is for \"%.*s\", not for %s alone",
		      SLICE_ARG(slice_head(first, 100)),
		      is_login ? options->realms : "this request");
}

static bool check_claims(struct token_login *t, struct fault *why)
{
	struct exchange *ex = t->ex;
	struct slice jti = json_member(t->jws.claims, "jti");

	if (!has_token_type(t->jws.header))
		return refuse(why, FAULT_NOT_A_TOKEN, "the typ is not " LOGIN_TOKEN_TYPE);
	if (!arena_copy(&ex->arena, json_member(t->jws.claims, "iss"), &ex->identity, why))
		return false;
	if (jti.len == 0 || jti.len > MAX_JTI)
		return refuse(why, FAULT_MALFORMED, "the token's jti must have 1 to %d bytes",
			      MAX_JTI);
	return check_audience(t, why) && check_dates(t, ex->setup->options, why);
}

static void conclude(struct token_login *t, const struct fault *why)
{
	jws_free(&t->jws);
	t->done(t->ex, why);
}

static void on_use_recorded(void *caller, const struct store_result *result)
{
	struct token_login *t = caller;

	/* Only a token that has been used is no secret, and may go in the audit log. */
	if (result->status == STORE_OK)
		audit_proof(t->ex, t->signer, t->jws.signed_part, buffer_slice(&t->jws.signature));
	conclude(t, result->status == STORE_OK ? NULL : result->why);
}

/*
 * The replay cache knows a token by its audience, issuer and jti, which no setting changes. The
 * signature would not do, since ECDSA has two valid ones for each message.
 */
static void record_use(struct token_login *t)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	SCOPED_BUFFER(name);

	buffer_add_field32(&name, json_slice(json_item(json_object_get(t->jws.claims, "aud"), 0)));
	buffer_add_field32(&name, t->ex->identity);
	buffer_add_field32(&name, json_member(t->jws.claims, "jti"));
	if (!buffer_check(&name, &t->ex->why) ||
	    (t->dated_ms > clock_wall_ms() &&
	     !exchange_check_queue_share(t->ex, STORE_MAX_WAITING_USES))) {
		conclude(t, &t->ex->why);
		return;
	}
	crypto_hash_sha256(digest, name.ptr, name.len);
	store_use_once(t->ex->server->store, slice_from(digest, sizeof(digest)), t->dated_ms,
		       t->expires_ms, on_use_recorded, t);
}

static void on_verified(void *caller, const struct did_key *signer, const struct fault *why)
{
	struct token_login *t = caller;

	t->signer = signer;
	if (signer == NULL)
		conclude(t, why);
	else
		record_use(t);
}

static void on_account(void *caller, struct slice account, const struct fault *why)
{
	struct token_login *t = caller;
	struct exchange *ex = t->ex;

	ex->account = account;
	if (why != NULL)
		conclude(t, why);
	else if (ex->login.len > 0 && !login_name_check(ex))
		conclude(t, &ex->why);
	else
		did_proof_verify_jws(ex, &t->jws, on_verified, t);
}

static bool parse(struct cpu_job *job, struct fault *why)
{
	struct token_login *t = CONTAINER_OF(job, struct token_login, parsing);

	return jws_parse(t->text, &t->jws, why);
}

static void on_parsed(struct cpu_job *job, const struct fault *why)
{
	struct token_login *t = CONTAINER_OF(job, struct token_login, parsing);

	if (why != NULL)
		conclude(t, why);
	else if (!check_claims(t, &t->ex->why))
		conclude(t, &t->ex->why);
	else if (t->audience.len == 0)
		did_proof_find_account(t->ex, on_account, t);
	else
		did_proof_verify_jws(t->ex, &t->jws, on_verified, t);
}

void login_token_verify(struct exchange *ex, struct slice text, login_token_done_fn *done)
{
	login_token_verify_for(ex, text, SLICE(""), done);
}

void login_token_verify_for(struct exchange *ex, struct slice text, struct slice audience,
			    login_token_done_fn *done)
{
	struct token_login *t = arena_alloc(&ex->arena, sizeof(*t));

	if (t == NULL) {
		out_of_memory(&ex->why);
		done(ex, &ex->why);
		return;
	}
	exchange_note_proof(ex, PROOF_LOGIN_TOKEN);
	if (text.len > MAX_TOKEN_BYTES) {
		fault_set(&ex->why, FAULT_TOO_LARGE, "the token is over %d bytes", MAX_TOKEN_BYTES);
		done(ex, &ex->why);
		return;
	}
	*t = (struct token_login){
		.ex = ex,
		.done = done,
		.audience = audience,
		.text = slice_trim(text), /* a pasted token often ends in a line break */
		.parsing = { .work = parse,
			     .done = on_parsed,
			     .is_cheap = text.len <= CPU_CHEAP_BYTES },
	};
	cpu_job_run(&t->parsing, sasl_cpu_client(ex->setup, &ex->record.origin), ex->server->loop);
}
