/* OpenSSL works on memory here. Its own socket writes could raise SIGPIPE and know no deadline. */
#include "net/dial_tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "net/tls_client.h"

static bool flush(struct dial *d, struct fault *why)
{
	uint8_t chunk[DIAL_CHUNK];
	size_t count;

	while (BIO_read_ex(SSL_get_wbio(d->layer_state), chunk, sizeof(chunk), &count) == 1)
		if (!dial_socket_send(d, slice_from(chunk, count), why))
			return false;
	return true;
}

static bool receive_records(struct dial *d, struct fault *why)
{
	SCOPED_BUFFER(records);
	size_t count;

	if (!flush(d, why) || !dial_socket_receive(d, &records, why))
		return false;
	if (BIO_write_ex(SSL_get_rbio(d->layer_state), records.ptr, records.len, &count) != 1)
		return out_of_memory(why);
	return true;
}

/* After a call that did not finish: true if it is worth repeating. */
static bool resume(struct dial *d, int result, struct fault *why)
{
	SSL *tls = d->layer_state;
	int error = SSL_get_error(tls, result);
	long verify_result = SSL_get_verify_result(tls);
	const char *reason = ERR_reason_error_string(ERR_peek_last_error());

	ERR_clear_error();
	if (error == SSL_ERROR_WANT_READ)
		return receive_records(d, why);
	if (error == SSL_ERROR_ZERO_RETURN)
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "the server closed the connection");
	if (verify_result != X509_V_OK)
		return refuse(why, FAULT_INSECURE_CONNECTION,
			      "the server's certificate is not trusted: %s",
			      X509_verify_cert_error_string(verify_result));
	return refuse(why, FAULT_SERVER_UNAVAILABLE, "TLS failed: %s",
		      reason != NULL ? reason : "no reason given");
}

static bool tls_send(struct dial *d, struct slice bytes, struct fault *why)
{
	size_t count;

	ERR_clear_error();
	while (bytes.len > 0) {
		int result = SSL_write_ex(d->layer_state, bytes.ptr,
					  slice_head(bytes, DIAL_CHUNK).len, &count);

		if (result != 1) {
			if (!resume(d, result, why))
				return false;
			continue;
		}
		bytes = slice_after(bytes, count);
		if (!flush(d, why))
			return false;
	}
	return true;
}

static bool tls_receive(struct dial *d, struct buffer *out, struct fault *why)
{
	ERR_clear_error();
	for (;;) {
		uint8_t *room = buffer_extend(out, DIAL_CHUNK);
		size_t count = 0;

		if (room == NULL)
			return out_of_memory(why);
		int result = SSL_read_ex(d->layer_state, room, DIAL_CHUNK, &count);
		buffer_truncate(out, out->len - DIAL_CHUNK + count);
		if (result == 1)
			return true;
		if (!resume(d, result, why))
			return false;
	}
}

static void tls_release(struct dial *d)
{
	uint8_t alert[256];
	size_t count;

	/* Send close_notify if the socket takes it at once; it is not worth waiting for. */
	if (SSL_is_init_finished(d->layer_state))
		SSL_shutdown(d->layer_state);
	if (BIO_read_ex(SSL_get_wbio(d->layer_state), alert, sizeof(alert), &count) == 1)
		(void)send(d->fd, alert, count, MSG_NOSIGNAL);
	SSL_free(d->layer_state);
	ERR_clear_error();
}

static const struct dial_layer tls_layer = {
	.send = tls_send,
	.receive = tls_receive,
	.release = tls_release,
};

static void context_drop(SSL_CTX **context)
{
	SSL_CTX_free(*context);
	ERR_clear_error();
}

static bool add_layer(struct dial *d, const char *host, const char *ca_file, struct fault *why)
{
	SCOPED(context_drop) SSL_CTX *context = tls_client_context(ca_file, why);

	if (context == NULL)
		return false;

	SSL *tls = SSL_new(context);
	if (tls == NULL)
		return out_of_memory(why);
	SSL_set_bio(tls, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
	if (SSL_get_rbio(tls) == NULL || SSL_get_wbio(tls) == NULL) {
		SSL_free(tls);
		return out_of_memory(why);
	}
	if (!tls_expect_host(tls, host, why)) {
		SSL_free(tls);
		return false;
	}
	d->layer = &tls_layer;
	d->layer_state = tls;
	return true;
}

bool dial_start_tls(struct dial *d, const char *host, const char *ca_file, struct fault *why)
{
	int result;

	if (d->layer != NULL)
		return refuse(why, FAULT_BAD_SETTING, "TLS starts only once");
	buffer_truncate(&d->input, 0);
	if (!add_layer(d, host, ca_file, why))
		return false;
	while ((result = SSL_connect(d->layer_state)) != 1)
		if (!resume(d, result, why))
			return false;
	return flush(d, why);
}
