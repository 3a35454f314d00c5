#include "ldap/tls.h"

#include <openssl/x509.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"

/* libldap exports this, and has no public way to give back the reference that it hands out. */
void ldap_pvt_tls_ctx_free(void *context);

/* A new context starts out empty, so what ldap.conf(5) says has to be copied into it. */
static bool inherit(LDAP *ld, int option)
{
	char *value = NULL;

	ldap_get_option(NULL, option, &value);
	bool inherited = value != NULL && ldap_set_option(ld, option, value) == 0;
	ldap_memfree(value);
	return inherited;
}

static bool set_path(LDAP *ld, int option, const char *path, struct fault *why)
{
	if (slice_of(path).len == 0)
		return true;
	if (access(path, R_OK) != 0)
		return file_error(path, why);
	return ldap_set_option(ld, option, path) == 0 || out_of_memory(why);
}

static bool set_ca_certificates(LDAP *ld, const struct directory_client_options *options,
				struct fault *why)
{
	if (slice_of(options->ca_file).len > 0 || slice_of(options->ca_dir).len > 0)
		return set_path(ld, LDAP_OPT_X_TLS_CACERTFILE, options->ca_file, why) &&
		       set_path(ld, LDAP_OPT_X_TLS_CACERTDIR, options->ca_dir, why);

	bool has_file = inherit(ld, LDAP_OPT_X_TLS_CACERTFILE);
	bool has_directory = inherit(ld, LDAP_OPT_X_TLS_CACERTDIR);
	if (!has_file && !has_directory && access(X509_get_default_cert_file(), R_OK) == 0)
		return set_path(ld, LDAP_OPT_X_TLS_CACERTFILE, X509_get_default_cert_file(), why);
	return true;
}

static void set_trust(LDAP *ld, const struct directory_client_options *options)
{
	int demand = options->trust == DIRECTORY_TRUST_ANYONE ? LDAP_OPT_X_TLS_NEVER
							      : LDAP_OPT_X_TLS_DEMAND;
	int least_version = 0;

	if (options->trust == DIRECTORY_TRUST_AS_SYSTEM)
		ldap_get_option(NULL, LDAP_OPT_X_TLS_REQUIRE_CERT, &demand);
	ldap_set_option(ld, LDAP_OPT_X_TLS_REQUIRE_CERT, &demand);
	if (ldap_get_option(NULL, LDAP_OPT_X_TLS_PROTOCOL_MIN, &least_version) == 0)
		ldap_set_option(ld, LDAP_OPT_X_TLS_PROTOCOL_MIN, &least_version);
	if (demand == LDAP_OPT_X_TLS_NEVER || demand == LDAP_OPT_X_TLS_ALLOW)
		log_say(LOG_LEVEL_WARNING,
			"the certificate of %s is not verified, so whoever is in between can read "
			"passwords; set ldap_tls_check_peer: yes",
			options->servers);
}

static bool fill(LDAP *ld, const struct directory_client_options *options, struct fault *why)
{
	static const int inherited[] = { LDAP_OPT_X_TLS_CIPHER_SUITE, LDAP_OPT_X_TLS_CRLFILE,
					 LDAP_OPT_X_TLS_CERTFILE, LDAP_OPT_X_TLS_KEYFILE };

	for (size_t i = 0; i < COUNT_OF(inherited); i++)
		inherit(ld, inherited[i]);
	set_trust(ld, options);
	if (!set_ca_certificates(ld, options, why) ||
	    !set_path(ld, LDAP_OPT_X_TLS_CERTFILE, options->cert_file, why) ||
	    !set_path(ld, LDAP_OPT_X_TLS_KEYFILE, options->key_file, why))
		return false;
	bool has_ciphers = slice_of(options->ciphers).len > 0;
	if ((has_ciphers &&
	     ldap_set_option(ld, LDAP_OPT_X_TLS_CIPHER_SUITE, options->ciphers) != 0) ||
	    ldap_set_option(ld, LDAP_OPT_X_TLS_NEWCTX, &(int){ 0 }) != 0)
		return refuse(
			why, FAULT_BAD_SETTING,
			"libldap cannot use these TLS certificates, this key or these ciphers");
	return true;
}

void *directory_tls_context_new(const struct directory_client_options *options, struct fault *why)
{
	void *context = NULL;
	LDAP *ld = NULL;

	if (ldap_initialize(&ld, NULL) != LDAP_SUCCESS) {
		out_of_memory(why);
		return NULL;
	}
	if (fill(ld, options, why) &&
	    (ldap_get_option(ld, LDAP_OPT_X_TLS_CTX, &context) != 0 || context == NULL))
		fault_set(why, FAULT_BAD_SETTING, "libldap has no TLS");
	ldap_unbind_ext(ld, NULL, NULL);
	return context;
}

void directory_tls_context_free(void *context)
{
	if (context != NULL)
		ldap_pvt_tls_ctx_free(context);
}
