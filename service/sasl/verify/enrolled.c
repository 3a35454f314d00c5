/*
 * Logging in with something that the user has enrolled: a passkey or a device token.
 *
 * Both are entries in the stored record of an account, and are found by a hash. One transaction
 * reads that record, verifies the proof, checks the login name and that the account is enabled, and
 * writes back what has changed, such as the signature counter. admission.c then need not read the
 * record again.
 */
#include "sasl/verify/enrolled.h"

#include "account/device_tokens.h"
#include "base/log.h"
#include "sasl/login_name.h"
#include "sasl/tasks.h"

static bool check_name(struct exchange *ex)
{
	if (ex->record.task.len > 0)
		return tasks_check_account(ex);
	return ex->login.len == 0 || login_name_check(ex);
}

/* The proof is verified first, so that only its owner learns whether the account is disabled. */
static bool check_login(struct enrolled_login *login, struct account_record *record,
			struct fault *why)
{
	struct exchange *ex = login->ex;

	return arena_copy(&ex->arena, account_record_name(record), &ex->account, why) &&
	       login->verify(login, record, why) && check_name(ex) &&
	       account_record_check_enabled(record, why) &&
	       (login->on_success == NULL || login->on_success(login, record, why));
}

static bool apply(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct enrolled_login *login = CONTAINER_OF(txn, struct enrolled_login, txn);

	if (check_login(login, record, &login->ex->why))
		return true;
	*why = login->ex->why;
	return false;
}

static void log_issued_token(const struct exchange *ex)
{
	const struct sasl_origin *origin = &ex->record.origin;
	struct ip_text address = ip_format(&origin->address);
	struct entry_hash hash = device_tokens_secret_hash(ex->success_data);
	const struct log_field fields[] = {
		{ "action", SLICE("create-token") },
		{ "address", slice_of(origin->has_address ? address.text : "-") },
		{ "code", SLICE("ok") },
		{ "via", SLICE("login") },
		{ "account", ex->account },
		{ "id", slice_head(slice_of(hash.text), ENTRY_ID_DIGITS) },
		{ "by", ex->account },
	};

	log_event(LOG_LEVEL_INFO, "account", fields, COUNT_OF(fields));
}

static void on_txn_done(struct account_txn *txn, const struct fault *why)
{
	struct exchange *ex = CONTAINER_OF(txn, struct enrolled_login, txn)->ex;

	if (why == NULL && device_tokens_secret_is_meant(ex->success_data))
		log_issued_token(ex);
	ex->found_enabled = why == NULL;
	exchange_conclude(ex, why);
}

void enrolled_log_in(struct enrolled_login *login, enum entry_kind kind)
{
	struct exchange *ex = login->ex;
	enum proof_kind proof = kind == ENTRY_PASSKEY ? PROOF_PASSKEY : PROOF_DEVICE_TOKEN;
	SCOPED_BUFFER(identity);

	exchange_note_proof(ex, proof);
	buffer_printf(&identity, "%s:%.*s", proof_kind_name(proof), ENTRY_ID_DIGITS,
		      login->hash.text);
	login->txn = (struct account_txn){
		.store = ex->server->store,
		.arena = &ex->arena,
		.apply = apply,
		.done = on_txn_done,
	};
	if (arena_keep(&ex->arena, &identity, &ex->identity, &ex->why))
		account_txn_begin_owner(&login->txn, kind, slice_of(login->hash.text));
	else
		exchange_fail(ex, &ex->why);
}

static bool verify_device_token(struct enrolled_login *login, struct account_record *record,
				struct fault *why)
{
	const struct sasl_origin *origin = &login->ex->record.origin;

	return device_tokens_use(record, slice_of(login->hash.text), origin->service,
				 origin->has_address ? &origin->address : NULL, why);
}

void enrolled_verify_device_token(struct exchange *ex, struct slice secret)
{
	struct enrolled_login *login = arena_alloc(&ex->arena, sizeof(*login));

	if (login == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	*login = (struct enrolled_login){
		.ex = ex,
		.hash = device_tokens_secret_hash(secret),
		.verify = verify_device_token,
	};
	enrolled_log_in(login, ENTRY_TOKEN);
}

bool enrolled_is_configured(const struct sasl_setup *setup)
{
	return passkeys_are_on(setup->passkeys);
}

const char *enrolled_failure_message(enum fault_code code)
{
	if (fault_is_temporary(code))
		return "e=other-error,m=The server cannot check logins just now. Try again "
		       "shortly.";
	if (code == FAULT_ACCOUNT_DISABLED)
		return "e=other-error,m=This account is disabled. Ask your administrator.";
	if (code == FAULT_INSECURE_CONNECTION)
		return "e=other-error,m=The connection is not encrypted. Turn on TLS.";
	return NULL;
}
