#include "cli/admin/daemon_client.h"

#include <openssl/pem.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>

#include "base/codec.h"
#include "http/client.h"

bool own_endpoint(struct slice listen, struct endpoint *out, struct fault *why)
{
	if (!endpoint_parse(listen, out, why))
		return false;
	if (strcmp(out->host, "0.0.0.0") == 0)
		snprintf(out->host, sizeof(out->host), "127.0.0.1");
	else if (strcmp(out->host, "::") == 0)
		snprintf(out->host, sizeof(out->host), "::1");
	return true;
}

X509 *own_certificate(const char *pem)
{
	BIO *text = BIO_new_mem_buf(pem, -1);
	X509 *certificate = text != NULL ? PEM_read_bio_X509(text, NULL, NULL, NULL) : NULL;

	BIO_free(text);
	return certificate;
}

static bool write_pin(struct buffer *out, const char *pem, struct fault *why)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	X509 *certificate = own_certificate(pem);
	uint8_t *key = NULL;
	int len =
		certificate != NULL ? i2d_X509_PUBKEY(X509_get_X509_PUBKEY(certificate), &key) : 0;

	X509_free(certificate);
	if (len <= 0)
		return refuse(why, FAULT_BAD_FILE, "tls_cert_file holds no certificate");
	crypto_hash_sha256(digest, key, (unsigned)len);
	OPENSSL_free(key);
	buffer_add_text(out, "sha256//");
	base64_encode(out, slice_from(digest, sizeof(digest)), BASE64_STANDARD);
	return buffer_check(out, why);
}

static bool check_status(long status, struct slice text, struct fault *why)
{
	if (status / 100 == 2)
		return true;

	SCOPED_JSON problem = json_parse_object(text, why);
	struct slice detail = json_member(problem, "detail");
	return refuse(why, status / 100 == 5 ? FAULT_SERVER_UNAVAILABLE : FAULT_LOGIN_REFUSED,
		      "HTTP %ld: %.*s", status,
		      SLICE_ARG(detail.len > 0 ? detail : json_member(problem, "code")));
}

static bool call(const struct own_http *to, const char *method, const char *path,
		 const json_t *body, struct buffer *text, struct fault *why)
{
	bool has_tls = to->certificate[0] != '\0';
	SCOPED_BUFFER(pin);
	long status;

	if (has_tls && !to->takes_any_key && !write_pin(&pin, to->certificate, why))
		return false;
	SCOPED(transport_close)
	struct transport relay = {
		.endpoint = to->endpoint,
		.tls = has_tls ? TRANSPORT_TLS : TRANSPORT_PLAIN,
		.pinned_key = buffer_text(&pin),
		.api_token = slice_of(to->token),
		.options.timeout_ms = to->timeout_ms > 0 ? to->timeout_ms : OWN_DAEMON_TIMEOUT_MS,
	};
	return http_client_call(&relay, method, path, body, &status, text, why) &&
	       check_status(status, buffer_slice(text), why);
}

bool own_http_call(const struct own_http *to, const char *method, const char *path,
		   const json_t *body, json_t **answer, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!call(to, method, path, body, &text, why))
		return false;
	if (answer != NULL)
		*answer = json_parse_object(buffer_slice(&text), why);
	return true;
}

bool own_http_get(const struct own_http *to, const char *path, struct buffer *text,
		  struct fault *why)
{
	return call(to, "GET", path, NULL, text, why);
}

bool own_admin_is_on(const struct http_config *http)
{
	return slice_trim(slice_of(http->listener.listen)).len > 0 && http->admin_token[0] != '\0';
}

bool own_admin_post(const struct http_config *http, const char *path, const json_t *body,
		    struct fault *why)
{
	struct own_http daemon = { .certificate = http->tls.certificate,
				   .token = http->admin_token };
	struct slice listen = slice_of(http->listener.listen);
	struct slice first;

	(void)slice_take_word(&listen, &first);
	if (!own_endpoint(first, &daemon.endpoint, why) ||
	    !own_http_call(&daemon, "POST", path, body, NULL, why))
		return refuse_within(why, "the daemon at %.*s", SLICE_ARG(first));
	return true;
}
