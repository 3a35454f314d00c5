#include "net/tls_client.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "net/address.h"

static bool configure(SSL_CTX *context, const char *ca_file, struct fault *why)
{
	if (context == NULL || SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) != 1)
		return out_of_memory(why);
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
	if (ca_file == NULL) {
		if (SSL_CTX_set_default_verify_paths(context) != 1)
			return refuse(why, FAULT_BAD_FILE, "cannot load the system's authorities");
		return true;
	}
	if (SSL_CTX_load_verify_file(context, ca_file) != 1)
		return refuse(why, FAULT_BAD_FILE, "%s: not a readable file of PEM certificates",
			      ca_file);
	return true;
}

SSL_CTX *tls_client_context(const char *ca_file, struct fault *why)
{
	SSL_CTX *context = SSL_CTX_new(TLS_client_method());

	if (configure(context, ca_file, why))
		return context;
	SSL_CTX_free(context);
	ERR_clear_error();
	return NULL;
}

bool tls_check_host(const char *host, struct fault *why)
{
	if (host[0] == '\0' || host[0] == '.')
		return refuse(why, FAULT_BAD_SETTING, "TLS needs a host name, with no leading dot");
	return true;
}

bool tls_expect_host(SSL *session, const char *host, struct fault *why)
{
	struct ip_address ip;

	if (!tls_check_host(host, why))
		return false;
	if (ip_parse(slice_of(host), &ip)) {
		if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), host) != 1)
			return out_of_memory(why);
		return true;
	}
	SSL_set_hostflags(session, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
	if (SSL_set1_host(session, host) != 1 || SSL_set_tlsext_host_name(session, host) != 1)
		return out_of_memory(why);
	return true;
}
