#include "cyrus/interact.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void asking_free(struct asking *asking)
{
	buffer_free(&asking->question);
}

void asking_resume(struct asking *asking, sasl_interact_t **prompts)
{
	asking->can_interact = prompts != NULL;
	asking->is_pending = false;
	if (prompts != NULL)
		*prompts = NULL;
}

bool asking_suspend(const struct asking *asking, sasl_interact_t **prompts)
{
	if (asking->is_pending)
		*prompts = (sasl_interact_t *)asking->prompts;
	return asking->is_pending;
}

/* False the first time, when the question is yet to be put. */
static bool interact_for(struct asking *asking, unsigned long id, const char *question,
			 struct slice *answer)
{
	sasl_interact_t *prompt = &asking->prompts[0];

	if (prompt->id == id) {
		*answer = slice_from(prompt->result, prompt->result != NULL ? prompt->len : 0);
		return true;
	}
	/* Programs add a colon of their own. */
	struct slice text = slice_trim(slice_of(question));
	buffer_truncate(&asking->question, 0);
	buffer_add(&asking->question, slice_head(text, text.len - slice_ends(text, ":")));
	*prompt = (sasl_interact_t){ .id = id, .prompt = buffer_text(&asking->question) };
	asking->is_pending = asking->can_interact;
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

bool asking_wants_proxy(struct asking *asking, bool interact)
{
	struct slice wanted;
	struct slice own;

	if (call_for_name(asking->utils, SASL_CB_USER, &wanted) == SASL_INTERACT)
		return interact &&
		       interact_for(asking, SASL_CB_USER, "Authorization name (none)", &wanted) &&
		       wanted.len > 0;
	if (wanted.len == 0)
		return false;
	/*
	 * Many programs give one name for both. The second call may reuse
	 * the first one's memory.
	 */
	SCOPED_BUFFER(copy);
	buffer_add(&copy, wanted);
	call_for_name(asking->utils, SASL_CB_AUTHNAME, &own);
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

bool asking_user(struct asking *asking, bool is_libldap, struct slice *name)
{
	if (call_for_name(asking->utils, SASL_CB_AUTHNAME, name) != SASL_INTERACT)
		return true;
	struct slice unnamed = is_libldap ? libldap_default_name() : SLICE("");
	bool survives_question = is_libldap ? unnamed.len > 0 : takes_questions(asking->utils);

	if (!survives_question || !interact_for(asking, SASL_CB_AUTHNAME, "User name (none)", name))
		return false;
	if (slice_equal(*name, unnamed))
		*name = SLICE("");
	return true;
}

static bool get_passphrase(struct asking *asking, const char *question, struct slice *answer)
{
	const sasl_utils_t *utils = asking->utils;
	union callback callback;
	void *context;
	sasl_secret_t *secret = NULL;
	int result = utils->getcallback(utils->conn, SASL_CB_PASS, &callback.any, &context);

	if (result == SASL_INTERACT)
		return interact_for(asking, SASL_CB_PASS, question, answer);
	if (result != SASL_OK ||
	    callback.secret(utils->conn, context, SASL_CB_PASS, &secret) != SASL_OK ||
	    secret == NULL)
		return false;
	*answer = slice_from(secret->data, secret->len);
	return true;
}

static bool get_typed(struct asking *asking, int id, const char *question, struct slice *answer)
{
	const sasl_utils_t *utils = asking->utils;
	union callback callback;
	void *context;
	const char *text = NULL;
	unsigned size = 0;
	int result = utils->getcallback(utils->conn, (unsigned long)id, &callback.any, &context);

	if (result == SASL_INTERACT)
		return interact_for(asking, (unsigned long)id, question, answer);
	if (result != SASL_OK ||
	    callback.question(context, id, "", question, NULL, &text, &size) != SASL_OK ||
	    text == NULL)
		return false;
	*answer = size > 0 ? slice_from(text, size) : slice_of(text);
	return true;
}

/* libsasl2 has no call that only shows text, and most programs leave its log to syslog. */
void asking_tell(const struct asking *asking, const char *notice)
{
	const sasl_utils_t *utils = asking->utils;

	utils->log(utils->conn, SASL_LOG_WARN, "%s", notice);
	if (isatty(STDERR_FILENO))
		fprintf(stderr, "%s\n", notice);
}

bool asking_prompt(void *context, enum didauth_prompt kind, const char *question, char *answer,
		   size_t size)
{
	struct asking *asking = context;
	struct slice given;

	if (kind == DIDAUTH_PROMPT_NOTICE) {
		asking_tell(asking, question);
		return true;
	}
	if (kind == DIDAUTH_PROMPT_PIN || kind == DIDAUTH_PROMPT_CHOICE)
		return get_typed(asking,
				 kind == DIDAUTH_PROMPT_PIN ? SASL_CB_NOECHOPROMPT
							    : SASL_CB_ECHOPROMPT,
				 question, &given) &&
		       slice_to_text(given, answer, size);
	/* A program that keeps a password would give the same wrong one again. */
	if (kind != DIDAUTH_PROMPT_PASSPHRASE || asking->gave_passphrase)
		return false;
	asking->gave_passphrase = get_passphrase(asking, question, &given);
	return asking->gave_passphrase && given.len > 0 && slice_to_text(given, answer, size);
}
