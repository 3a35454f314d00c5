#include "http/portal/mail_settings.h"

#include "account/name.h"
#include "account/name_domain.h"
#include "account/record.h"
#include "base/codec.h"
#include "base/nonce.h"
#include "base/text.h"

#define XML_DECLARATION "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"

enum {
	REPLACEMENT_CHARACTER = 0xfffd,
	UUID_BYTES = 16
};

static json_t *server_view(const struct mail_server_url *server)
{
	return json_pack("{ss si sb}", "host", server->endpoint.host, "port",
			 (int)server->endpoint.port, "starttls", server->uses_starttls);
}

json_t *mail_settings_view(const struct mail_options *options)
{
	struct mail_servers servers;

	if (!mail_servers_of(options, &servers))
		return json_null();
	return json_pack("{so so}", "imap", server_view(&servers.imap), "smtp",
			 server_view(&servers.smtp));
}

/* XML has no way to write most controls, U+FFFE or U+FFFF. */
static void write_text(struct buffer *out, struct slice text)
{
	for (uint32_t c; text_take_char(&text, &c);) {
		if (c == '<' || c == '>' || c == '&' || c == '"')
			buffer_printf(out, "&#%u;", c);
		else if (c < ' ' || c == 0xfffe || c == 0xffff)
			text_add_char(out, REPLACEMENT_CHARACTER);
		else
			text_add_char(out, c);
	}
}

/* Autoconfig. Its values are host names that the settings have checked, and need no escapes. */

static void write_domain(struct buffer *out, const char *before, struct slice domain,
			 const char *after)
{
	buffer_add_text(out, before);
	account_domain_add_ascii(out, domain);
	buffer_add_text(out, after);
}

static void write_autoconfig_server(struct buffer *out, const char *element, const char *type,
				    const struct mail_server_url *server)
{
	buffer_printf(out,
		      "    <%s type=\"%s\">\n"
		      "      <hostname>%s</hostname>\n"
		      "      <port>%u</port>\n"
		      "      <socketType>%s</socketType>\n"
		      "      <authentication>password-cleartext</authentication>\n"
		      "      <username>%%EMAILADDRESS%%</username>\n"
		      "    </%s>\n",
		      element, type, server->endpoint.host, server->endpoint.port,
		      server->uses_starttls ? "STARTTLS" : "SSL", element);
}

static struct slice first_word(struct slice words)
{
	struct slice first;

	return slice_take_word(&words, &first) ? first : SLICE("");
}

void mail_settings_write_autoconfig(struct buffer *out, const struct mail_servers *servers,
				    struct slice domains)
{
	buffer_add_text(out, XML_DECLARATION "<clientConfig version=\"1.1\">\n");
	write_domain(out, "  <emailProvider id=\"", first_word(domains), "\">\n");
	for (struct slice domain; slice_take_word(&domains, &domain);)
		write_domain(out, "    <domain>", domain, "</domain>\n");
	buffer_add_text(out, "    <displayName>%EMAILDOMAIN%</displayName>\n"
			     "    <displayShortName>%EMAILDOMAIN%</displayShortName>\n");
	write_autoconfig_server(out, "incomingServer", "imap", &servers->imap);
	write_autoconfig_server(out, "outgoingServer", "smtp", &servers->smtp);
	buffer_add_text(out, "  </emailProvider>\n</clientConfig>\n");
}

/* Apple's profile, which is a property list. */

static void write_string(struct buffer *out, const char *prefix, const char *key,
			 struct slice value)
{
	buffer_printf(out, "<key>%s%s</key><string>", prefix, key);
	write_text(out, value);
	buffer_add_text(out, "</string>\n");
}

/* RFC 9562, version 4. */
static void write_uuid(struct buffer *out)
{
	uint8_t bytes[UUID_BYTES];

	nonce_fill(bytes, sizeof(bytes));
	bytes[6] = (bytes[6] & 0x0f) | 0x40;
	bytes[8] = (bytes[8] & 0x3f) | 0x80;
	for (size_t i = 0; i < sizeof(bytes); i++) {
		if (i == 4 || i == 6 || i == 8 || i == 10)
			buffer_add_u8(out, '-');
		hex_encode(out, slice_from(&bytes[i], 1));
	}
}

/* The identifier depends on the account alone, so that a device replaces its earlier profile. */
static void write_payload_head(struct buffer *out, const struct apple_profile *profile,
			       const char *type)
{
	write_string(out, "Payload", "Type", slice_of(type));
	write_string(out, "Payload", "DisplayName", profile->account);
	buffer_add_text(out, "<key>PayloadVersion</key><integer>1</integer>\n"
			     "<key>PayloadIdentifier</key><string>");
	write_text(out, profile->site);
	buffer_printf(out, ".%.*s.%s</string>\n<key>PayloadUUID</key><string>", ENTRY_ID_DIGITS,
		      entry_hash_of(profile->account).text, type);
	write_uuid(out);
	buffer_add_text(out, "</string>\n");
}

/* UseSSL stands for STARTTLS too: the device tells which by the port. */
static void write_profile_server(struct buffer *out, const struct apple_profile *profile,
				 const char *direction, const struct mail_server_url *server)
{
	write_string(out, direction, "MailServerHostName", slice_of(server->endpoint.host));
	buffer_printf(out,
		      "<key>%sMailServerPortNumber</key><integer>%u</integer>\n"
		      "<key>%sMailServerUseSSL</key><true/>\n",
		      direction, server->endpoint.port, direction);
	write_string(out, direction, "MailServerAuthentication", SLICE("EmailAuthPassword"));
	write_string(out, direction, "MailServerUsername", profile->account);
	write_string(out, direction, "Password", profile->password);
}

/* Without an address, the device asks for one. */
static void write_address(struct buffer *out, const struct apple_profile *profile)
{
	bool has_domain = account_name_domain(profile->account).len > 0;
	struct slice added = has_domain ? SLICE("") : first_word(profile->domains);
	SCOPED_BUFFER(address);

	if (!has_domain && added.len == 0)
		return;
	account_name_join(&address, profile->account, added);
	if (address.failed)
		out->failed = true;
	write_string(out, "Email", "Address", buffer_slice(&address));
}

void mail_settings_write_apple_profile(struct buffer *out, const struct apple_profile *profile)
{
	buffer_add_text(out,
			XML_DECLARATION "<!DOCTYPE plist PUBLIC \"-//Apple//DTD PLIST 1.0//EN\" "
					"\"http://www.apple.com/DTDs/PropertyList-1.0.dtd\">\n"
					"<plist version=\"1.0\">\n<dict>\n");
	write_payload_head(out, profile, "Configuration");
	write_string(out, "Payload", "Organization", profile->site);
	write_string(out, "Payload", "Description", profile->device);
	buffer_add_text(out, "<key>PayloadContent</key>\n<array>\n<dict>\n");
	write_payload_head(out, profile, "com.apple.mail.managed");
	write_string(out, "Email", "AccountType", SLICE("EmailTypeIMAP"));
	write_string(out, "Email", "AccountDescription", profile->account);
	write_address(out, profile);
	write_profile_server(out, profile, "Incoming", &profile->servers.imap);
	write_profile_server(out, profile, "Outgoing", &profile->servers.smtp);
	buffer_add_text(out, "</dict>\n</array>\n</dict>\n</plist>\n");
}
