/*
 * The daemon is asked before the password is checked, and told the outcome afterwards. It learns
 * the name, the service and the address, and a hash of the password under a key that stays here.
 *
 * No passdb sees the outcome: the one that accepts a password is the last to run, and CRAM-MD5 and
 * SCRAM compare after them all. So we take the place of the function by which Dovecot answers its
 * client. A success waits there for the daemon, since a passdb may have turned an alias into an
 * account that is disabled.
 */
#include "dovecot/plugin/attempt.h"

#include <auth-request-handler.h>
#include <auth-token.h>
#include <hex-binary.h>
#include <hmac.h>
#include <randgen.h>
#include <sha2.h>
#include <str.h>
#include <strescape.h>

#include <auth-request-handler-private.h>

#include "dovecot/plugin/account.h"
#include "dovecot/plugin/settings.h"

enum {
	ID_BYTES = 8,
	FINGERPRINT_BYTES = 8
};

enum attempt_state {
	ATTEMPT_REFUSED, /* by the daemon, or not yet answered */
	ATTEMPT_ALLOWED, /* and to be reported */
	ATTEMPT_SETTLED, /* reported, or going on without the daemon */
};

struct attempt {
	struct plugin_call call;
	struct auth_request *request;
	enum attempt_state state;
	const char *fields; /* the same for ASK and REPORT */
	plugin_attempt_fn *done;
	void *context;
	const void *success_data;
	size_t success_size;
};

static const char attempt_key[] = "didauthd_attempt";
static auth_request_handler_reply_callback_t *dovecots_reply;

static bool goes_on_without_daemon(struct auth_request *request, const struct plugin_reply *reply)
{
	if (reply->status != PLUGIN_REPLY_UNAVAILABLE ||
	    !plugin_settings_allow_passwords_when_down())
		return FALSE;
	e_warning(request->event, "didauthd is unavailable, so the password login goes on: %s",
		  reply->text);
	return TRUE;
}

static void on_success_reported(struct plugin_call *call, const struct plugin_reply *reply)
{
	struct attempt *attempt = container_of(call, struct attempt, call);
	struct auth_request *request = attempt->request;

	plugin_call_end(call);
	if (reply->status == PLUGIN_REPLY_ACCOUNT || goes_on_without_daemon(request, reply)) {
		dovecots_reply(request, AUTH_CLIENT_RESULT_SUCCESS, attempt->success_data,
			       attempt->success_size);
	} else {
		/* The passdb's fields would show that the password was right. */
		auth_fields_reset(request->fields.extra_fields);
		request->failed = TRUE;
		request->internal_failure = plugin_account_note_failure(request, reply) ==
					    PASSDB_RESULT_INTERNAL_FAILURE;
		dovecots_reply(request, AUTH_CLIENT_RESULT_FAILURE, "", 0);
	}
	auth_request_unref(&request);
}

static void on_failure_reported(struct plugin_call *call,
				const struct plugin_reply *reply ATTR_UNUSED)
{
	struct attempt *attempt = container_of(call, struct attempt, call);
	struct auth_request *request = attempt->request;

	plugin_call_end(call);
	dovecots_reply(request, AUTH_CLIENT_RESULT_FAILURE, "", 0);
	auth_request_unref(&request);
}

static void report(struct attempt *attempt, bool is_success)
{
	struct auth_request *request = attempt->request;
	const char *master = request->fields.master_user;
	string_t *fields = t_str_new(256);

	str_append(fields, attempt->fields);
	if (is_success) {
		str_append(fields, "\toutcome=right\taccount=");
		str_append_tabescaped(fields, master != NULL ? master : request->fields.user);
	} else if (request->internal_failure) {
		str_append(fields, "\toutcome=unchecked");
	} else {
		str_append(fields, "\toutcome=wrong");
	}
	/* Dovecot answers a failure a second time, when its delay is over. */
	attempt->state = ATTEMPT_SETTLED;
	auth_request_ref(request);
	attempt->call.on_reply = is_success ? on_success_reported : on_failure_reported;
	plugin_call_attempt(&attempt->call, request, "REPORT", str_c(fields));
}

static void on_dovecots_reply(struct auth_request *request, enum auth_client_result result,
			      const void *data, size_t size)
{
	struct attempt *attempt = event_get_ptr(request->event, attempt_key);

	if (attempt == NULL || attempt->state == ATTEMPT_SETTLED ||
	    result == AUTH_CLIENT_RESULT_CONTINUE) {
		dovecots_reply(request, result, data, size);
	} else if (attempt->state == ATTEMPT_REFUSED) {
		/* Without result_failure = return-fail, a later passdb may have said yes. */
		request->failed = TRUE;
		dovecots_reply(request, AUTH_CLIENT_RESULT_FAILURE, "", 0);
	} else {
		attempt->success_data = size == 0 ? "" : p_memdup(request->pool, data, size);
		attempt->success_size = size;
		report(attempt, result == AUTH_CLIENT_RESULT_SUCCESS);
	}
}

static void on_answer(struct plugin_call *call, const struct plugin_reply *reply)
{
	struct attempt *attempt = container_of(call, struct attempt, call);
	enum passdb_result result = PASSDB_RESULT_NEXT;

	plugin_call_end(call);
	if (reply->status == PLUGIN_REPLY_ACCOUNT)
		attempt->state = ATTEMPT_ALLOWED;
	else if (goes_on_without_daemon(attempt->request, reply))
		attempt->state = ATTEMPT_SETTLED;
	else
		result = plugin_account_note_failure(attempt->request, reply);
	attempt->done(attempt->context, result);
}

/* The key comes from a secret of Dovecot's that outlasts the auth process, which ends when idle. */
static const char *fingerprint(const char *user, const char *password)
{
	const char *key = auth_token_get("didauthd fingerprints", "", "", "");
	unsigned char digest[SHA256_RESULTLEN];
	struct hmac_context hmac;

	hmac_init(&hmac, (const unsigned char *)key, strlen(key), &hash_method_sha256);
	hmac_update(&hmac, user, strlen(user) + 1);
	hmac_update(&hmac, password, strlen(password));
	hmac_final(&hmac, digest);
	return binary_to_hex(digest, FINGERPRINT_BYTES);
}

static const char *describe(const struct auth_request *request)
{
	string_t *fields = t_str_new(256);
	unsigned char id[ID_BYTES];

	random_fill(id, sizeof(id));
	str_printfa(fields, "\tattempt=%s\tuser=", binary_to_hex(id, sizeof(id)));
	str_append_tabescaped(fields, request->fields.user);
	if (request->fields.requested_login_user != NULL)
		str_append(fields, "\tmaster");
	if (request->mech_password != NULL)
		str_printfa(fields, "\tfingerprint=%s",
			    fingerprint(request->fields.user, request->mech_password));
	return p_strdup(request->pool, str_c(fields));
}

void plugin_attempt_ask(struct auth_request *request, plugin_attempt_fn *done, void *context)
{
	/* A master login comes here again for the user whose mail it opens. */
	if (event_get_ptr(request->event, attempt_key) != NULL) {
		done(context, PASSDB_RESULT_NEXT);
		return;
	}

	struct attempt *attempt = p_new(request->pool, struct attempt, 1);
	*attempt = (struct attempt){ .call.on_reply = on_answer,
				     .request = request,
				     .fields = describe(request),
				     .done = done,
				     .context = context };
	event_set_ptr(request->event, attempt_key, attempt);
	if (request->handler->reply_callback != on_dovecots_reply) {
		dovecots_reply = request->handler->reply_callback;
		request->handler->reply_callback = on_dovecots_reply;
	}
	plugin_call_attempt(&attempt->call, request, "ASK", attempt->fields);
}
