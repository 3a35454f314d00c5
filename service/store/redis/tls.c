#include "store/redis/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>

#include "net/address.h"
#include "net/tls_client.h"

#ifdef WITH_REDIS_TLS
#include <hiredis/hiredis_ssl.h>

static const bool built_in = true;

static bool hand_over(redisContext *context, SSL *session)
{
	return redisInitiateSSL(context, session) == REDIS_OK;
}
#else
static const bool built_in = false;

static bool hand_over(redisContext *context, SSL *session)
{
	(void)context;
	(void)session;
	return false;
}
#endif

struct redis_tls {
	SSL_CTX *context;
	char name[sizeof(((struct endpoint *)0)->host)];
};

bool redis_tls_check(struct fault *why)
{
	return built_in ||
	       refuse(why, FAULT_BAD_SETTING,
		      "the store's URL asks for TLS (rediss), which the hiredis of this build "
		      "lacks; use a unix socket "
		      "or a local TLS proxy, or build with hiredis 1.0 or later");
}

static bool bad_file(const char *key, const char *path, const char *what, struct fault *why)
{
	ERR_clear_error();
	return refuse(why, FAULT_BAD_FILE, "[store] %s: cannot read %s from %s", key, what, path);
}

static bool load_files(SSL_CTX *context, const struct store_tls_options *o, struct fault *why)
{
	static char no_passphrase[] = ""; /* or OpenSSL would ask the terminal */

	SSL_CTX_set_default_passwd_cb_userdata(context, no_passphrase);
	if (slice_of(o->cert_file).len == 0)
		return true;
	if (SSL_CTX_use_certificate_chain_file(context, o->cert_file) != 1)
		return bad_file("tls_cert_file", o->cert_file, "a PEM certificate", why);
	if (SSL_CTX_use_PrivateKey_file(context, o->key_file, SSL_FILETYPE_PEM) != 1 ||
	    SSL_CTX_check_private_key(context) != 1)
		return bad_file("tls_key_file", o->key_file, "the certificate's unencrypted key",
				why);
	return true;
}

static bool set_up(struct redis_tls *tls, const struct store_tls_options *o, struct fault *why)
{
	tls->context = tls_client_context(slice_of(o->ca_file).len > 0 ? o->ca_file : NULL, why);
	if (tls->context == NULL)
		return refuse_within(why, "[store] tls_ca_file");
	if (slice_of(o->name).len > 0 && !tls_check_host(o->name, why))
		return refuse_within(why, "[store] tls_name");
	if (!slice_to_text(slice_of(o->name), tls->name, sizeof(tls->name)))
		return refuse(why, FAULT_BAD_SETTING, "[store] tls_name is too long");
	return load_files(tls->context, o, why);
}

struct redis_tls *redis_tls_new(const struct store_tls_options *options, struct fault *why)
{
	struct redis_tls *tls = calloc(1, sizeof(*tls));

	if (tls == NULL)
		(void)out_of_memory(why);
	else if (set_up(tls, options, why))
		return tls;
	redis_tls_free(tls);
	return NULL;
}

void redis_tls_free(struct redis_tls *tls)
{
	if (tls != NULL)
		SSL_CTX_free(tls->context);
	free(tls);
}

struct ssl_st *redis_tls_start(const struct redis_tls *tls, redisContext *context, const char *host,
			       struct fault *why)
{
	SSL *session = SSL_new(tls->context);

	if (session != NULL &&
	    tls_expect_host(session, tls->name[0] != '\0' ? tls->name : host, why) &&
	    hand_over(context, session))
		return session;
	fault_set(why, FAULT_STORE_UNAVAILABLE, "%s",
		  context->err != 0 ? context->errstr : "cannot begin TLS");
	if (session != NULL) /* a quick server's certificate may have been judged already */
		redis_tls_explain(session, why);
	SSL_free(session);
	ERR_clear_error();
	return NULL;
}

void redis_tls_explain(const struct ssl_st *session, struct fault *why)
{
	long verdict = SSL_get_verify_result(session);
	const char *reason = ERR_reason_error_string(ERR_peek_last_error());

	if (verdict != X509_V_OK)
		fault_set(why, FAULT_BAD_SETTING, "its certificate is refused: %s",
			  X509_verify_cert_error_string(verdict));
	else if (reason != NULL)
		fault_set(why, FAULT_STORE_UNAVAILABLE, "TLS failed: %s", reason);
	ERR_clear_error();
}
