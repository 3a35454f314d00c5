/*
 * PASSKEY (draft-bucksch-sasl-passkey-00): a name or nothing, WebAuthn's request options, and its
 * assertion. The state is the challenge, then the name. The account is found from the credential,
 * never from the name, so that no answer depends on whether the name has one.
 */
#include "account/allow_credentials.h"
#include "account/device_tokens.h"
#include "account/passkeys.h"
#include "base/nonce.h"
#include "base/service_name.h"
#include "sasl/admission.h"
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/enrolled.h"

enum {
	/* Several times what the longest credential id and signature need. */
	MAX_ASSERTION_BYTES = 16 * 1024
};

struct work {
	struct enrolled_login login;
	struct slice challenge; /* empty in the first round */
	struct slice response;
	struct cpu_job reading;
	struct assertion assertion;
	char secret[DEVICE_SECRET_SIZE];
};

/* The draft's own example ends in a line break. */
static bool parse_name(struct exchange *ex, struct slice name)
{
	if (slice_ends(name, "\n"))
		name.len -= slice_ends(name, "\r\n") ? 2 : 1;
	return name.len == 0 || login_name_set(ex, name);
}

static bool parse(struct exchange *ex, struct slice response)
{
	struct work *work = ex->work;
	struct slice state = ex->record.state;

	if (!slice_take(&state, WEBAUTHN_CHALLENGE_BYTES, &work->challenge))
		return parse_name(ex, response);
	ex->login = state;
	work->response = response;
	if (response.len > MAX_ASSERTION_BYTES)
		return refuse(&ex->why, FAULT_TOO_LARGE, "the assertion is over %d bytes",
			      MAX_ASSERTION_BYTES);
	return true;
}

static void send_options(void *caller, json_t *allowed, const struct fault *why)
{
	struct exchange *ex = caller;
	const struct passkey_options *options = ex->setup->passkeys;
	uint8_t random[WEBAUTHN_CHALLENGE_BYTES];
	struct slice challenge = slice_from(random, sizeof(random));
	SCOPED_BUFFER(state);
	SCOPED_BUFFER(message);

	nonce_fill(random, sizeof(random));
	buffer_add(&state, challenge);
	buffer_add(&state, ex->login);
	assertion_write_options(&message, &options->party, challenge, options->login_ms, allowed);
	if (why == NULL && buffer_check(&state, &ex->why) && buffer_check(&message, &ex->why))
		exchange_challenge(ex, buffer_slice(&message), buffer_slice(&state),
				   options->login_ms);
	else
		exchange_fail(ex, why != NULL ? why : &ex->why);
}

static void list_credentials(struct exchange *ex)
{
	struct slice names;
	struct slice canonical;

	if (login_name_accounts(ex, &names, &canonical))
		allow_credentials_find(ex->server->store, names, canonical, &ex->arena,
				       send_options, ex);
	else
		exchange_fail(ex, &ex->why);
}

static bool verify_passkey(struct enrolled_login *login, struct account_record *record,
			   struct fault *why)
{
	const struct work *work = CONTAINER_OF(login, struct work, login);

	return passkeys_use(record, &login->ex->setup->passkeys->party, &work->assertion,
			    slice_of(login->hash.text), why) != NULL;
}

/*
 * The token is stored in the same write as the signature counter. An account that has no room for
 * one still logs in, without a token.
 */
static bool issue_token(struct enrolled_login *login, struct account_record *record,
			struct fault *why)
{
	const struct work *work = CONTAINER_OF(login, struct work, login);
	const struct passkey_options *options = login->ex->setup->passkeys;
	struct slice services = slice_of(options->issue_tokens);
	const struct device_token_request request = {
		.secret = slice_of(work->secret),
		.name = SLICE("Issued at login"),
		.limits.services = slice_is(services, "*") ? SLICE("") : services,
		.passkey = account_entry(record, ENTRY_PASSKEY, slice_of(login->hash.text)),
		.automatic = true,
	};
	bool issued = device_tokens_add(record, options, &request, why) != NULL;

	login->ex->success_data = issued ? request.secret : SLICE("");
	return issued || !fault_is_temporary(why->code);
}

static void log_in(struct exchange *ex, struct work *work)
{
	work->login.hash = entry_hash_of(work->assertion.credential_id);
	work->login.verify = verify_passkey;
	/* A token may push out another, so none is made for a login that is bound to fail. */
	if (service_list_includes(ex->setup->passkeys->issue_tokens, ex->record.origin.service) &&
	    admission_check_credentials(ex)) {
		device_tokens_secret_make(work->secret);
		work->login.on_success = issue_token;
	}
	enrolled_log_in(&work->login, ENTRY_PASSKEY);
}

static bool read_assertion(struct cpu_job *job, struct fault *why)
{
	struct work *work = CONTAINER_OF(job, struct work, reading);
	struct exchange *ex = work->login.ex;
	SCOPED_JSON credential = json_parse_object(work->response, why);

	return credential != NULL &&
	       assertion_read(credential, &ex->arena, &work->assertion, why) &&
	       assertion_check(&work->assertion, &ex->setup->passkeys->party, work->challenge,
			       ex->login.len > 0, why);
}

static void on_assertion_read(struct cpu_job *job, const struct fault *why)
{
	struct work *work = CONTAINER_OF(job, struct work, reading);

	if (why == NULL)
		log_in(work->login.ex, work);
	else
		exchange_fail(work->login.ex, why);
}

/* The client chooses how much JSON and CBOR there is, so a large assertion is read off the loop. */
static void begin_reading(struct exchange *ex, struct work *work)
{
	work->login.ex = ex;
	work->reading = (struct cpu_job){
		.work = read_assertion,
		.done = on_assertion_read,
		.is_cheap = work->response.len <= CPU_CHEAP_BYTES,
	};
	cpu_job_run(&work->reading, sasl_cpu_client(ex->setup, &ex->record.origin),
		    ex->server->loop);
}

static void step(struct exchange *ex)
{
	struct work *work = ex->work;

	if (work->challenge.len > 0)
		begin_reading(ex, work);
	else if (ex->login.len > 0 && ex->setup->passkeys->lists_credentials)
		list_credentials(ex);
	else
		send_options(ex, NULL, NULL);
}

/*
 * Every failure that could tell an unauthenticated client about an account or a credential gets the
 * default message.
 */
static const char *failure_message(enum fault_code code)
{
	const char *shared = enrolled_failure_message(code);

	if (shared != NULL)
		return shared;
	switch (code) {
	case FAULT_MALFORMED:
	case FAULT_TOO_LARGE:
	case FAULT_WRONG_TYPE:
		return "e=invalid-encoding,m=The server could not read the login. "
		       "Check the user name, and update your program.";
	case FAULT_EXPIRED:
	case FAULT_WRONG_CHALLENGE:
		return "e=other-error,m=The passkey did not answer this login in time. Try again.";
	case FAULT_WRONG_ORIGIN:
	case FAULT_WRONG_REALM:
		return "e=other-error,m=This program or passkey is not set up for this server. "
		       "Check the server's name, or ask your administrator.";
	case FAULT_USER_NOT_VERIFIED:
		return "e=other-error,m=The passkey must check that it is you. "
		       "Set up its PIN or screen lock, and try again.";
	case FAULT_CLONED_PASSKEY:
		return "e=other-error,m=This passkey may have been copied. "
		       "Use another, and tell your administrator.";
	case FAULT_CREDENTIAL_REQUIRED:
		return "e=other-error,m=This service needs a credential, which a passkey cannot "
		       "show. Log in with your wallet.";
	default:
		return "e=other-error,m=This passkey cannot log in to this account. Check the user "
		       "name, try another passkey, or ask your administrator for an invitation.";
	}
}

const struct mechanism passkey_mechanism = {
	.name = "PASSKEY",
	.work_size = sizeof(struct work),
	.is_configured = enrolled_is_configured,
	.parse = parse,
	.step = step,
	.failure_message = failure_message,
};
