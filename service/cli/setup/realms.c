/*
 * A client signs for the name that it connects to, and that name must be in the certificate. So the
 * certificates say what the realms are. Postfix cannot tell us which name a client used, so its own
 * comes first.
 */
#include "cli/setup/realms.h"

#include <limits.h>
#include <openssl/x509v3.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/admin/daemon_client.h"
#include "net/address.h"

enum {
	MAX_PEM_FILE = 1024 * 1024,
	MAX_FOUND_REALMS = 16 /* a certificate with more is likely to hold other people's names */
};

const struct flag setup_realm_flag = {
	.name = "realm",
	.value = "NAMES",
	.help = "The host names that clients connect to, Postfix's first",
};

struct names {
	struct buffer list;
	size_t count;
};

static void names_free(struct names *names)
{
	buffer_free(&names->list);
}

static void add_name(struct names *names, struct slice name)
{
	if (!host_is_dns_name(name) || !slice_has(name, '.') ||
	    slice_starts_nocase(name, "localhost.") ||
	    slice_lists_nocase(buffer_slice(&names->list), name))
		return;
	if (names->count++ > 0)
		buffer_add_u8(&names->list, ' ');
	buffer_add_lower(&names->list, name);
}

static bool byte_separates_paths(uint8_t c)
{
	return c == ',' || byte_is_blank(c);
}

static bool byte_is_in_path(uint8_t c)
{
	return !byte_separates_paths(c);
}

/* The first certificate in a list of files, some of which may hold only a key. Or NULL. */
static X509 *read_certificate(struct slice paths)
{
	while (paths.len > 0) {
		char path[PATH_MAX];
		SCOPED_BUFFER(pem);
		struct fault unreadable;

		slice_take_while(&paths, byte_separates_paths);
		if (!slice_to_text(slice_take_while(&paths, byte_is_in_path), path, sizeof(path)) ||
		    !file_read(path, MAX_PEM_FILE, &pem, &unreadable))
			continue;

		X509 *certificate = daemon_client_parse_certificate(buffer_text(&pem));
		if (certificate != NULL)
			return certificate;
	}
	return NULL;
}

/* Returns whether the certificate is valid for `host`, which then comes first. */
static bool add_certificate_names(struct names *names, const char *paths, const char *host)
{
	X509 *certificate = read_certificate(slice_of(paths));

	if (certificate == NULL)
		return false;

	GENERAL_NAMES *others = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
	bool covers_host = X509_check_host(certificate, host, 0, 0, NULL) == 1;
	if (covers_host)
		add_name(names, slice_of(host));
	covers_host = covers_host && slice_lists_nocase(buffer_slice(&names->list), slice_of(host));
	for (int i = 0; i < sk_GENERAL_NAME_num(others); i++) {
		const GENERAL_NAME *name = sk_GENERAL_NAME_value(others, i);

		if (name->type == GEN_DNS)
			add_name(names, slice_from(ASN1_STRING_get0_data(name->d.dNSName),
						   (size_t)ASN1_STRING_length(name->d.dNSName)));
	}
	GENERAL_NAMES_free(others);
	X509_free(certificate);
	return covers_host;
}

/* Dovecot has a block "local_name NAME {" for each further certificate. */
static void add_local_names(struct names *names, struct slice settings)
{
	for (struct slice line, name; slice_take_next(&settings, '\n', &line);)
		if (slice_skip(&line, "local_name ") && slice_take_word(&line, &name))
			add_name(names, name);
}

/* False if the names found may not be the right ones. */
static bool find_names(const struct site *site, struct names *names)
{
	const char *host = site->dovecot.hostname;
	char machine[HOST_NAME_MAX + 1] = "";
	bool knows_first = true;

	if (site->postfix.hostname != NULL)
		host = site->postfix.hostname;
	else if (host[0] == '\0' && gethostname(machine, sizeof(machine) - 1) == 0)
		host = machine;
	if (site->postfix.socket != NULL)
		knows_first = add_certificate_names(names, site->postfix.certificate, host) ||
			      names->count == 1;
	add_certificate_names(names, site->dovecot.certificate, host);
	add_local_names(names, slice_of(site->dovecot.settings));
	return knows_first && names->count > 0 && names->count <= MAX_FOUND_REALMS;
}

bool setup_realms_find(struct site *site, struct fault *why)
{
	SCOPED(names_free) struct names names = { 0 };

	if (!flag_given(site->args, &setup_realm_flag) && find_names(site, &names)) {
		site->realms = site_printf(site, why, "%s", buffer_text(&names.list));
		return site->realms != NULL && buffer_check(&names.list, why);
	}

	const char *answer = site_ask(site, &setup_realm_flag,
				      "The certificates do not settle it: which host names do mail "
				      "programs connect to? Put the one for sending first.",
				      why);
	struct slice rest = slice_of(answer);
	SCOPED_BUFFER(list);

	if (answer == NULL)
		return false;
	for (struct slice name; slice_take_word(&rest, &name);) {
		if (!host_is_dns_name(name))
			return refuse(why, FAULT_BAD_SETTING, "\"%.*s\" is not a host name",
				      SLICE_ARG(name));
		buffer_printf(&list, "%s%.*s", list.len > 0 ? " " : "", SLICE_ARG(name));
	}
	site->realms = site_printf(site, why, "%s", buffer_text(&list));
	return site->realms != NULL && buffer_check(&list, why);
}
