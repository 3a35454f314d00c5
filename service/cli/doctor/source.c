/* Checks the source that says who exists, by asking it as the daemon's user. */
#include "cli/doctor/as_user.h"

struct source_survey {
	size_t count;
	struct buffer unknown_name; /* in the domain of the first account */
};

static bool count_account(void *context, const struct source_account *account, struct fault *why)
{
	struct source_survey *survey = context;

	if (survey->count++ == 0)
		account_name_join(&survey->unknown_name, SLICE(DOCTOR_NOBODY),
				  account_name_domain(account->name));
	return buffer_check(&survey->unknown_name, why);
}

static bool note_found(void *found, const struct source_account *account, struct fault *why)
{
	(void)account, (void)why;
	*(bool *)found = true;
	return true;
}

static void check_answers(struct doctor *doctor, struct accounts *accounts)
{
	struct source_survey survey = { 0 };
	struct fault listing_fault;
	struct fault why;
	bool found = false;
	bool listed = accounts_list(accounts, LIST_QUICKLY, count_account, &survey, &listing_fault);
	struct slice name =
		survey.count > 0 ? buffer_slice(&survey.unknown_name) : SLICE(DOCTOR_NOBODY);

	if (!accounts_find(accounts, name, note_found, &found, &why))
		doctor_report(doctor, "source-unavailable",
			      "Start it, let [server] user connect to it, or correct its settings. "
			      "Until then, logins are deferred.",
			      "%s", why.detail);
	else if (found)
		doctor_report(doctor, "source-has-everyone",
			      "Give Dovecot a userdb that reads the site's users.",
			      "the source has a made-up name, so it cannot tell who has left");
	else if (!listed)
		doctor_report(doctor, "source-unlisted",
			      "Give didauthd the access that the manual's accounts.md describes.",
			      "%s", listing_fault.detail);
	else if (survey.count == 0)
		doctor_report(doctor, "source-empty",
			      "Correct its settings, and then run didauth revive --all.",
			      "the source lists no account, so nobody can log in");
	buffer_free(&survey.unknown_name);
}

/* Where nobody enrols, nothing outlives its owner. */
static void warn_of_no_source(struct doctor *doctor)
{
	const struct config *config = doctor->config;

	if (!passkeys_are_on(&config->passkey) && !config->sasl.tasks.did_upgrade &&
	    !doctor->store_holds_data)
		return;

	doctor_warn(doctor, "no-source",
		    SLICE("[accounts] source is not set, so the passkeys and device tokens of a "
			  "deleted account go on working, even for the name's next owner"),
		    "Set it to dovecot, directory, system or file.");
}

static void ask_source(struct doctor *doctor, const void *options)
{
	struct fault why;
	/* Other checks report settings and files that cannot be used. */
	struct accounts *accounts = accounts_new(options, &why);

	if (accounts != NULL)
		check_answers(doctor, accounts);
	accounts_free(accounts);
}

void doctor_check_source(struct doctor *doctor)
{
	const struct accounts_options *options = &doctor->config->accounts;

	if (options->source[0] == '\0')
		warn_of_no_source(doctor);
	else
		doctor_run_as_daemon(doctor, ask_source, options);
}
