/*
 * Mutual TLS for Diameter: first the context, with our certificate and the trusted CA certificates,
 * and then the streams. OpenSSL works on memory buffers here, and net/stream.h does the reading and
 * writing. A server is verified by its TLSA records if it was found in DNS, and otherwise by the CA
 * certificates and its name.
 */
#include "diameter/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <string.h>
#include <unistd.h>

enum {
	CHUNK = 16384,
	EXACT_NAMES = X509_CHECK_FLAG_NO_WILDCARDS | X509_CHECK_FLAG_NEVER_CHECK_SUBJECT,
	USAGE_DANE_TA = 2,
	USAGE_DANE_EE = 3,
};

static void pem_drop(BIO **pem)
{
	BIO_free(*pem);
	ERR_clear_error();
}

static void certificate_drop(X509 **certificate)
{
	X509_free(*certificate);
}

/* Gives a passphrase, so that OpenSSL never asks the terminal for one. */
static char no_passphrase[] = "";

/* False if there is none, or `use` refuses one. */
static bool each_certificate(SSL_CTX *context, const char *text,
			     bool (*use)(SSL_CTX *context, X509 *certificate))
{
	SCOPED(pem_drop) BIO *pem = BIO_new_mem_buf(text, -1);

	for (bool any = false; pem != NULL; any = true) {
		SCOPED(certificate_drop)
		X509 *next = PEM_read_bio_X509(pem, NULL, NULL, no_passphrase);

		if (next == NULL)
			return any;
		if (!use(context, next))
			break;
	}
	return false;
}

static bool add_to_chain(SSL_CTX *context, X509 *certificate)
{
	return SSL_CTX_get0_certificate(context) == NULL
		       ? SSL_CTX_use_certificate(context, certificate) == 1
		       : SSL_CTX_add1_chain_cert(context, certificate) == 1;
}

static bool trust(SSL_CTX *context, X509 *certificate)
{
	return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate) == 1;
}

static bool use_key(SSL_CTX *context, const char *text)
{
	SCOPED(pem_drop) BIO *pem = BIO_new_mem_buf(text, -1);
	EVP_PKEY *key =
		pem != NULL ? PEM_read_bio_PrivateKey(pem, NULL, NULL, no_passphrase) : NULL;
	bool used = key != NULL && SSL_CTX_use_PrivateKey(context, key) == 1 &&
		    SSL_CTX_check_private_key(context) == 1;

	EVP_PKEY_free(key);
	return used;
}

/* Without resumption or renegotiation, each connection shows its certificate exactly once. */
static bool set_rules(SSL_CTX *context)
{
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
	SSL_CTX_set_options(context,
			    SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET | SSL_OP_CLEANSE_PLAINTEXT);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
	return SSL_CTX_set_num_tickets(context, 0) == 1 &&
	       SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) == 1 &&
	       SSL_CTX_dane_enable(context) > 0;
}

static bool fill(SSL_CTX *context, const struct diameter_identity *self, struct fault *why)
{
	if (context == NULL || !set_rules(context))
		return out_of_memory(why);
	if (!each_certificate(context, self->certificate, add_to_chain))
		return refuse(why, FAULT_BAD_SETTING, "tls_cert_file must hold a PEM certificate");
	if (!use_key(context, self->key))
		return refuse(why, FAULT_BAD_SETTING,
			      "tls_key_file must hold the certificate's PEM key, unencrypted");
	if (self->authorities[0] != '\0' && !each_certificate(context, self->authorities, trust))
		return refuse(why, FAULT_BAD_SETTING, "tls_ca_file must hold PEM certificates");
	return true;
}

SSL_CTX *diameter_tls_context_new(const struct diameter_identity *self, struct fault *why)
{
	SSL_CTX *context = SSL_CTX_new(TLS_method());

	if (fill(context, self, why))
		return context;
	SSL_CTX_free(context);
	return NULL;
}

void diameter_tls_context_free(SSL_CTX *context)
{
	SSL_CTX_free(context);
}

static bool has_name(X509 *certificate, const char *name)
{
	return certificate != NULL && X509_check_host(certificate, name, 0, EXACT_NAMES, NULL) == 1;
}

bool diameter_tls_context_has_name(SSL_CTX *context, const char *name)
{
	return has_name(SSL_CTX_get0_certificate(context), name);
}

bool diameter_tls_peer_has_name(const struct diameter_tls_stream *tls, const char *name)
{
	return has_name(SSL_get0_peer_certificate(tls->session), name);
}

static void flush(struct diameter_tls_stream *tls)
{
	uint8_t records[CHUNK];
	size_t count;

	while (BIO_read_ex(SSL_get_wbio(tls->session), records, sizeof(records), &count) == 1)
		buffer_add(&tls->stream.out, slice_from(records, count));
	stream_send(&tls->stream);
}

static bool begin_ending(struct diameter_tls_stream *tls, const struct fault *why)
{
	if (tls->ending)
		return false;
	tls->ending = true;
	tls->why = *why;
	return true;
}

void diameter_tls_finish(struct diameter_tls_stream *tls, const struct fault *why)
{
	if (!begin_ending(tls, why))
		return;
	if (tls->secured)
		SSL_shutdown(tls->session);
	ERR_clear_error();
	flush(tls);
	stream_finish(&tls->stream);
}

void diameter_tls_close(struct diameter_tls_stream *tls, const struct fault *why)
{
	begin_ending(tls, why);
	stream_close(&tls->stream);
}

/* After a call that did not succeed: ends the stream, unless it only needs more input. */
static void handle_failure(struct diameter_tls_stream *tls, int result)
{
	int error = SSL_get_error(tls->session, result);
	long verdict = SSL_get_verify_result(tls->session);
	const char *reason = ERR_reason_error_string(ERR_peek_last_error());
	struct fault why;

	if (error == SSL_ERROR_WANT_READ)
		return;
	if (error == SSL_ERROR_ZERO_RETURN)
		fault_set(&why, FAULT_SERVER_UNAVAILABLE, "the peer closed the connection");
	else if (verdict != X509_V_OK)
		fault_set(&why, FAULT_UNTRUSTED_PEER, "its certificate is not trusted: %s",
			  X509_verify_cert_error_string(verdict));
	else
		fault_set(&why, FAULT_SERVER_UNAVAILABLE, "TLS failed: %s",
			  reason != NULL ? reason : "no reason given");
	tls->secured = false; /* no close_notify may follow an error */
	diameter_tls_finish(tls, &why);
}

void diameter_tls_send(struct diameter_tls_stream *tls, struct slice bytes)
{
	size_t count;

	if (tls->ending)
		return;
	ERR_clear_error();
	int result = SSL_write_ex(tls->session, bytes.ptr, bytes.len, &count);
	if (result != 1)
		handle_failure(tls, result);
	flush(tls);
}

static void continue_handshake(struct diameter_tls_stream *tls)
{
	ERR_clear_error();
	int result = SSL_do_handshake(tls->session);

	if (result != 1) {
		handle_failure(tls, result);
		return;
	}
	tls->secured = true;
	tls->owner->secured(tls);
}

static bool read_record(struct diameter_tls_stream *tls)
{
	uint8_t plain[CHUNK];
	size_t count;
	struct fault why;

	ERR_clear_error();
	int result = SSL_read_ex(tls->session, plain, sizeof(plain), &count);
	if (result != 1) {
		handle_failure(tls, result);
		return false;
	}
	buffer_add(&tls->in, slice_from(plain, count));
	explicit_bzero(plain, count);
	if (!buffer_check(&tls->in, &why)) {
		diameter_tls_close(tls, &why);
		return false;
	}

	struct slice unread = buffer_slice(&tls->in);
	tls->owner->input(tls, &unread);
	if (unread.len == 0)
		buffer_free(&tls->in);
	else if (unread.len < tls->in.len)
		buffer_drop_front(&tls->in, tls->in.len - unread.len);
	return true;
}

static void on_input(struct stream *stream, struct slice *unread)
{
	struct diameter_tls_stream *tls = CONTAINER_OF(stream, struct diameter_tls_stream, stream);
	struct fault why;
	size_t count;

	if (BIO_write_ex(SSL_get_rbio(tls->session), unread->ptr, unread->len, &count) != 1) {
		out_of_memory(&why);
		diameter_tls_close(tls, &why);
	}
	*unread = SLICE("");
	if (!tls->ending && !tls->secured)
		continue_handshake(tls);
	while (!tls->ending && tls->secured && read_record(tls))
		continue;
	flush(tls);
}

static void on_input_ended(struct stream *stream)
{
	stream_close(stream);
}

static void on_closed(struct stream *stream)
{
	static const struct fault lost = { FAULT_SERVER_UNAVAILABLE,
					   "the connection was refused, or broke" };
	struct diameter_tls_stream *tls = CONTAINER_OF(stream, struct diameter_tls_stream, stream);

	begin_ending(tls, &lost);
	SSL_free(tls->session);
	tls->session = NULL;
	buffer_free(&tls->in);
	tls->owner->closed(tls);
}

/* The other two usages rely on public CAs, and Diameter has no agreed set of those. */
static bool add_tlsa(SSL *session, struct slice record)
{
	uint8_t usage;
	uint8_t selector;
	uint8_t matching;

	return slice_take_u8(&record, &usage) && slice_take_u8(&record, &selector) &&
	       slice_take_u8(&record, &matching) &&
	       (usage == USAGE_DANE_TA || usage == USAGE_DANE_EE) &&
	       SSL_dane_tlsa_add(session, usage, selector, matching, record.ptr, record.len) > 0;
}

static bool expect(SSL *session, const struct diameter_tls_server *server, struct fault *why)
{
	struct slice records = server->tlsa;
	struct slice record;
	bool usable = false;

	SSL_set_hostflags(session, EXACT_NAMES);
	if (records.len == 0) {
		if (SSL_set1_host(session, server->name) != 1 ||
		    SSL_set_tlsext_host_name(session, server->name) != 1)
			return out_of_memory(why);
		return true;
	}
	if (SSL_dane_enable(session, server->name) <= 0)
		return out_of_memory(why);
	SSL_dane_set_flags(session, DANE_FLAG_NO_DANE_EE_NAMECHECKS); /* RFC 7671, section 5.1 */
	while (slice_take_field16(&records, &record))
		usable = add_tlsa(session, record) || usable;
	/* With no usable record, OpenSSL would fall back on the CA certificates. */
	return usable || refuse(why, FAULT_UNTRUSTED_PEER, "no TLSA record has usage 2 or 3");
}

static bool prepare(SSL *session, const struct diameter_tls_server *server, struct fault *why)
{
	if (session == NULL)
		return out_of_memory(why);
	SSL_set_bio(session, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
	if (SSL_get_rbio(session) == NULL || SSL_get_wbio(session) == NULL)
		return out_of_memory(why);
	if (server == NULL) {
		SSL_set_accept_state(session);
		return true;
	}
	SSL_set_connect_state(session);
	return expect(session, server, why);
}

bool diameter_tls_open(struct diameter_tls_stream *tls, const struct diameter_tls_owner *owner,
		       int fd, const struct diameter_tls_options *options, struct fault *why)
{
	static const struct stream_owner stream_owner = { .input = on_input,
							  .input_ended = on_input_ended,
							  .closed = on_closed };

	*tls = (struct diameter_tls_stream){ .owner = owner, .session = SSL_new(options->context) };
	if (!prepare(tls->session, options->server, why)) {
		close(fd);
	} else if (!stream_open(&tls->stream, &stream_owner, options->loop, fd, options->timeouts,
				options->timeout_ms)) {
		out_of_memory(why);
	} else {
		continue_handshake(tls);
		flush(tls);
		return true;
	}
	SSL_free(tls->session);
	ERR_clear_error();
	return false;
}
