/* The list of sections, and the check that several of them share. */
#include "config/settings.h"

/* clang-format off */
const struct config_section *const config_sections[] = {
	&config_section_server,
	&config_section_log,
	&config_section_store,
	&config_section_dovecot,
	&config_section_saslauthd,
	&config_section_http,
	&config_section_accounts,
	&config_section_directory,
	&config_section_passwords,
	&config_section_did,
	&config_section_webvh,
	&config_section_plc,
	&config_section_resolver,
	&config_section_fetch,
	&config_section_credential,
	&config_section_credentials,
	&config_section_sxover,
	&config_section_diasasl,
	&config_section_passkey,
	&config_section_portal,
	&config_section_mail,
	&config_section_tasks,
	&config_section_external,
	&config_section_diameter,
	&config_section_relay,
	&config_section_peer,
	&config_section_limits,
	NULL,
};
/* clang-format on */

bool config_check_endpoints(struct slice list, struct fault *why)
{
	struct endpoint endpoint;
	struct slice word;

	while (slice_take_word(&list, &word)) {
		if (slice_ends(word, ","))
			return refuse(why, FAULT_BAD_SETTING,
				      "separate addresses with blanks alone");
		if (!endpoint_parse(word, &endpoint, why))
			return false;
	}
	return true;
}
