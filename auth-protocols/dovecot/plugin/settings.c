#include "dovecot/plugin/settings.h"

enum {
	DEFAULT_TIMEOUT_S = 15, /* the daemon itself gives up on a round sooner */
	MAX_TIMEOUT_S = 120,
};

static const char default_socket[] = "/run/didauthd/auth";

int plugin_settings_connect(const char **error)
{
	const char *where = getenv("DIDAUTHD_SOCKET");
	const char *host;
	struct ip_addr address;
	in_port_t port;
	int fd;

	if (where == NULL)
		where = default_socket;
	if (strncmp(where, "unix:", strlen("unix:")) == 0)
		where += strlen("unix:");
	if (*where == '/') {
		fd = net_connect_unix(where);
	} else if (net_str2hostport(where, 0, &host, &port) == 0 && port != 0 &&
		   net_addr2ip(host, &address) == 0) {
		fd = net_connect_ip(&address, port, NULL);
	} else {
		*error = t_strdup_printf("DIDAUTHD_SOCKET=%s is neither /PATH nor IP:PORT", where);
		return -1;
	}
	if (fd < 0)
		*error = t_strdup_printf("cannot connect to %s: %m", where);
	return fd;
}

unsigned plugin_settings_timeout_ms(void)
{
	static unsigned seconds;

	if (seconds != 0)
		return seconds * 1000;

	const char *text = getenv("DIDAUTHD_TIMEOUT");
	if (text == NULL) {
		seconds = DEFAULT_TIMEOUT_S;
	} else if (str_to_uint(text, &seconds) < 0 || seconds == 0 || seconds > MAX_TIMEOUT_S) {
		seconds = DEFAULT_TIMEOUT_S;
		i_error("DIDAUTHD_TIMEOUT=%s is not a number of seconds from 1 to %d; using %u",
			text, MAX_TIMEOUT_S, seconds);
	}
	return seconds * 1000;
}

bool plugin_settings_allow_passwords_when_down(void)
{
	const char *text = getenv("DIDAUTHD_PASSWORDS_WHEN_DOWN");

	return text != NULL && strcmp(text, "allow") == 0;
}

static const char *const *bearer_mechanisms(void)
{
	const char *text = getenv("DIDAUTHD_BEARER_MECHANISMS");

	return t_strsplit_spaces(text == NULL ? "" : text, ", ");
}

bool plugin_settings_offer_bearer(const char *name)
{
	return str_array_icase_find(bearer_mechanisms(), name) &&
	       !str_array_icase_find(CONFIGURED_MECHANISMS(), name);
}

void plugin_settings_check(void)
{
	const char *when_down = getenv("DIDAUTHD_PASSWORDS_WHEN_DOWN");

	if (when_down != NULL && strcmp(when_down, "allow") != 0 && strcmp(when_down, "defer") != 0)
		i_error("DIDAUTHD_PASSWORDS_WHEN_DOWN=%s is neither allow nor defer; using defer",
			when_down);
	for (const char *const *each = bearer_mechanisms(); *each != NULL; each++)
		if (strcasecmp(*each, "OAUTHBEARER") != 0 && strcasecmp(*each, "XOAUTH2") != 0)
			i_error("DIDAUTHD_BEARER_MECHANISMS: %s is neither oauthbearer nor xoauth2",
				*each);
}
