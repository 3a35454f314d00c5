/* The settings of [mail]. docs/devices.md and docs/joining.md explain each row. */
#include "config/settings.h"

#include "account/name_domain.h"
#include "mail/server_url.h"
#include "mail/smtp.h"

static bool check_domains(struct slice list, struct fault *why)
{
	size_t count = 0;

	for (struct slice domain; slice_take_word(&list, &domain);) {
		SCOPED_BUFFER(ascii);

		account_domain_add_ascii(&ascii, domain);
		if (!buffer_check(&ascii, why))
			return false;
		if (!mail_is_host_name(buffer_slice(&ascii)))
			return refuse(
				why, FAULT_BAD_SETTING,
				"\"%.*s\" is not a domain; separate domains with blanks alone",
				SLICE_ARG(domain));
		if (++count > MAIL_MAX_DOMAINS)
			return refuse(why, FAULT_BAD_SETTING, "there may be %d domains",
				      MAIL_MAX_DOMAINS);
	}
	return true;
}

static bool check_imap(struct slice url, struct fault *why)
{
	struct mail_server_url server;

	return url.len == 0 || mail_server_url_parse(MAIL_IMAP, url, &server, why);
}

static bool check_smtp(struct slice url, struct fault *why)
{
	struct mail_server_url server;

	return url.len == 0 || mail_server_url_parse(MAIL_SMTP, url, &server, why);
}

static bool check_sender(struct slice address, struct fault *why)
{
	return address.len == 0 || mail_address_check(address, why);
}

/* clang-format off */
static const struct config_setting mail_settings[] = {
	TEXT_SETTING("domains", IN_CONFIG(mail.domains), .check = check_domains),
	TEXT_SETTING("imap", IN_CONFIG(mail.imap), .check = check_imap),
	TEXT_SETTING("smtp", IN_CONFIG(mail.smtp), .check = check_smtp),
	TEXT_SETTING("relay", IN_CONFIG(mail.relay), .check = mail_relay_check),
	TEXT_SETTING("from", IN_CONFIG(mail.from), .check = check_sender),
};
/* clang-format on */

const struct config_section config_section_mail = SECTION("mail", mail_settings);
