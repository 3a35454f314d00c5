#include "cyrus/interact.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void cyrus_interact_free(struct cyrus_interact *interact)
{
	buffer_free(&interact->question);
}

void cyrus_interact_resume(struct cyrus_interact *interact, sasl_interact_t **prompts)
{
	interact->can_interact = prompts != NULL;
	interact->is_pending = false;
	if (prompts != NULL)
		*prompts = NULL;
}

bool cyrus_interact_suspend(const struct cyrus_interact *interact, sasl_interact_t **prompts)
{
	if (interact->is_pending)
		*prompts = (sasl_interact_t *)interact->prompts;
	return interact->is_pending;
}

/* The first call sets up the prompt and returns false. The repeated step gets the answer. */
static bool interact_for(struct cyrus_interact *interact, unsigned long id, const char *question,
			 struct slice *answer)
{
	sasl_interact_t *prompt = &interact->prompts[0];

	if (prompt->id == id) {
		*answer = slice_from(prompt->result, prompt->result != NULL ? prompt->len : 0);
		return true;
	}
	/* Programs add a colon of their own. */
	struct slice text = slice_trim(slice_of(question));
	buffer_truncate(&interact->question, 0);
	buffer_add(&interact->question, slice_head(text, text.len - slice_ends(text, ":")));
	*prompt = (sasl_interact_t){ .id = id, .prompt = buffer_text(&interact->question) };
	interact->is_pending = interact->can_interact;
	return false;
}

/* libsasl2 keeps every callback under one type. */
union callback {
	sasl_callback_ft any;
	sasl_getsimple_t *name;
	sasl_getsecret_t *secret;
	sasl_chalprompt_t *question;
};

/* SASL_INTERACT if the program answers that way. */
static int call_for_name(const sasl_utils_t *utils, int id, struct slice *name)
{
	union callback callback;
	void *context;
	const char *text = NULL;
	int result = utils->getcallback(utils->conn, (unsigned long)id, &callback.any, &context);

	/* libsasl2's own callback, which has this context, gives $USER for a program with none. */
	if (result == SASL_OK && context != utils->conn)
		result = callback.name(context, id, &text, NULL);
	*name = slice_of(result == SASL_OK ? text : NULL);
	return result;
}

bool cyrus_interact_wants_proxy(struct cyrus_interact *interact, bool may_ask)
{
	struct slice wanted;
	struct slice own;

	if (call_for_name(interact->utils, SASL_CB_USER, &wanted) == SASL_INTERACT)
		return may_ask &&
		       interact_for(interact, SASL_CB_USER, "Authorization name (none)", &wanted) &&
		       wanted.len > 0;
	if (wanted.len == 0)
		return false;
	/* Many programs give one name for both. The second call may reuse the first's memory. */
	SCOPED_BUFFER(copy);
	buffer_add(&copy, wanted);
	call_for_name(interact->utils, SASL_CB_AUTHNAME, &own);
	return copy.failed || !slice_equal(buffer_slice(&copy), own);
}

/* What libldap answers when it was given no name. Empty if it would ask the person, or fail. */
static struct slice libldap_default_name(void)
{
	static const char *const variables[] = { "USER", "USERNAME", "LOGNAME" };

	for (size_t i = 0; i < COUNT_OF(variables); i++)
		if (getenv(variables[i]) != NULL)
			return slice_of(getenv(variables[i]));
	return SLICE("");
}

static bool takes_questions(const sasl_utils_t *utils)
{
	union callback callback;
	void *context;
	int result = utils->getcallback(utils->conn, SASL_CB_NOECHOPROMPT, &callback.any, &context);

	return result == SASL_OK || result == SASL_INTERACT;
}

bool cyrus_interact_get_user(struct cyrus_interact *interact, bool is_libldap, struct slice *name)
{
	if (call_for_name(interact->utils, SASL_CB_AUTHNAME, name) != SASL_INTERACT)
		return true;
	struct slice default_name = is_libldap ? libldap_default_name() : SLICE("");
	bool can_ask = is_libldap ? default_name.len > 0 : takes_questions(interact->utils);

	if (!can_ask || !interact_for(interact, SASL_CB_AUTHNAME, "User name (none)", name))
		return false;
	if (slice_equal(*name, default_name))
		*name = SLICE("");
	return true;
}

static bool get_passphrase(struct cyrus_interact *interact, const char *question,
			   struct slice *answer)
{
	const sasl_utils_t *utils = interact->utils;
	union callback callback;
	void *context;
	sasl_secret_t *secret = NULL;
	int result = utils->getcallback(utils->conn, SASL_CB_PASS, &callback.any, &context);

	if (result == SASL_INTERACT)
		return interact_for(interact, SASL_CB_PASS, question, answer);
	if (result != SASL_OK ||
	    callback.secret(utils->conn, context, SASL_CB_PASS, &secret) != SASL_OK ||
	    secret == NULL)
		return false;
	*answer = slice_from(secret->data, secret->len);
	return true;
}

static bool get_typed(struct cyrus_interact *interact, int id, const char *question,
		      struct slice *answer)
{
	const sasl_utils_t *utils = interact->utils;
	union callback callback;
	void *context;
	const char *text = NULL;
	unsigned size = 0;
	int result = utils->getcallback(utils->conn, (unsigned long)id, &callback.any, &context);

	if (result == SASL_INTERACT)
		return interact_for(interact, (unsigned long)id, question, answer);
	if (result != SASL_OK ||
	    callback.question(context, id, "", question, NULL, &text, &size) != SASL_OK ||
	    text == NULL)
		return false;
	*answer = size > 0 ? slice_from(text, size) : slice_of(text);
	return true;
}

/* libsasl2 has no call that only shows text, and most programs leave its log to syslog. */
void cyrus_interact_notify(const struct cyrus_interact *interact, const char *notice)
{
	const sasl_utils_t *utils = interact->utils;

	utils->log(utils->conn, SASL_LOG_WARN, "%s", notice);
	if (isatty(STDERR_FILENO))
		fprintf(stderr, "%s\n", notice);
}

bool cyrus_interact_prompt(void *context, enum didauth_prompt kind, const char *question,
			   char *answer, size_t size)
{
	struct cyrus_interact *interact = context;
	struct slice given;

	if (kind == DIDAUTH_PROMPT_NOTICE) {
		cyrus_interact_notify(interact, question);
		return true;
	}
	if (kind == DIDAUTH_PROMPT_PIN || kind == DIDAUTH_PROMPT_CHOICE) {
		int id = kind == DIDAUTH_PROMPT_PIN ? SASL_CB_NOECHOPROMPT : SASL_CB_ECHOPROMPT;

		return get_typed(interact, id, question, &given) &&
		       slice_to_text(given, answer, size);
	}
	/* A program that keeps a password would give the same wrong one again. */
	if (kind != DIDAUTH_PROMPT_PASSPHRASE || interact->gave_passphrase)
		return false;
	interact->gave_passphrase = get_passphrase(interact, question, &given);
	return interact->gave_passphrase && given.len > 0 && slice_to_text(given, answer, size);
}
