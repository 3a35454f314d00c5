/* The pam back end: the auth and account stacks of the service that the application names. */
#include <pwd.h>
#include <security/pam_appl.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "passwords/backend.h"

enum {
	/* With nullok, pam_unix would otherwise take any password for a user who has none. */
	FLAGS = PAM_SILENT | PAM_DISALLOW_NULL_AUTHTOK,
};

struct conversation_data {
	const struct password_question *question;
	struct password_finding *finding;
};

static void drop_responses(struct pam_response *responses, int count)
{
	for (int i = 0; i < count; i++) {
		if (responses[i].resp != NULL)
			explicit_bzero(responses[i].resp, strlen(responses[i].resp));
		free(responses[i].resp);
	}
	free(responses);
}

/* Modules know the name already, so only prompts for a secret get an answer. */
static int converse(int count, const struct pam_message **messages, struct pam_response **out,
		    void *context)
{
	const struct conversation_data *data = context;
	struct pam_response *responses = count > 0 ? calloc((size_t)count, sizeof(**out)) : NULL;

	if (responses == NULL)
		return PAM_BUF_ERR;
	for (int i = 0; i < count; i++) {
		if (messages[i]->msg_style != PAM_PROMPT_ECHO_OFF)
			continue;
		responses[i].resp = strdup(data->question->password);
		if (responses[i].resp == NULL) {
			drop_responses(responses, count);
			return PAM_BUF_ERR;
		}
	}
	*out = responses;
	return PAM_SUCCESS;
}

static void note_delay(int status, unsigned microseconds, void *context)
{
	const struct conversation_data *data = context;

	if (status != PAM_SUCCESS)
		data->finding->delay_ms = microseconds / US_PER_MS;
}

static enum fault_code classify(int status, enum fault_code otherwise)
{
	switch (status) {
	case PAM_USER_UNKNOWN:
		return FAULT_NO_ACCOUNT;
	case PAM_AUTHINFO_UNAVAIL:
	case PAM_TRY_AGAIN:
	case PAM_BUF_ERR:
	case PAM_ABORT:
	case PAM_OPEN_ERR:
	case PAM_MODULE_UNKNOWN:
		return FAULT_BACKEND_UNAVAILABLE;
	default:
		/* PAM_SYSTEM_ERR among them: it is how pam_exec reports its program's "no". */
		return otherwise;
	}
}

static bool require(pam_handle_t *pam, int status, enum fault_code otherwise, struct fault *why)
{
	if (status != PAM_SUCCESS)
		return refuse(why, classify(status, otherwise), "%s", pam_strerror(pam, status));
	return true;
}

/* A module may have changed the name, and the name service may spell it in yet another way. */
static void note_aliases(pam_handle_t *pam, struct password_finding *out)
{
	const void *name = NULL;

	if (pam_get_item(pam, PAM_USER, &name) != PAM_SUCCESS || name == NULL)
		return;
	buffer_add_field16(&out->aliases, slice_of(name));
	const struct passwd *user = getpwnam(name);
	if (user != NULL)
		buffer_add_field16(&out->aliases, slice_of(user->pw_name));
}

static bool run_stacks(pam_handle_t *pam, const struct password_question *q, struct fault *why)
{
	return require(pam, pam_set_item(pam, PAM_FAIL_DELAY, (const void *)note_delay),
		       FAULT_INTERNAL, why) &&
	       (q->address[0] == '\0' ||
		require(pam, pam_set_item(pam, PAM_RHOST, q->address), FAULT_INTERNAL, why)) &&
	       require(pam, pam_authenticate(pam, FLAGS), FAULT_BAD_PASSWORD, why) &&
	       require(pam, pam_acct_mgmt(pam, FLAGS), FAULT_ACCOUNT_DISABLED, why);
}

static bool is_service_byte(uint8_t c)
{
	return byte_is_graphic(c) && c != '/';
}

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	struct conversation_data data = { .question = q, .finding = out };
	const struct pam_conv conversation = { .conv = converse, .appdata_ptr = &data };
	pam_handle_t *pam = NULL;

	(void)source;
	if (!slice_all(slice_of(q->service), is_service_byte) || q->service[0] == '.')
		return refuse(why, FAULT_MALFORMED, "the service's name is not a plain file name");
	if (!require(NULL, pam_start(q->service, q->name, &conversation, &pam),
		     FAULT_BACKEND_UNAVAILABLE, why))
		return false;
	bool accepted = run_stacks(pam, q, why);
	if (accepted)
		note_aliases(pam, out);
	pam_end(pam, accepted ? PAM_SUCCESS : PAM_AUTH_ERR);
	return accepted;
}

const struct password_backend pam_backend = {
	.name = "pam",
	.needs_root = true,
	.check = check,
};
