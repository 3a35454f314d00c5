#include "cli/admin/daemon_client.h"

#include <openssl/pem.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>

#include "base/codec.h"
#include "http/client.h"
#include "net/dial.h"

enum {
	CONNECT_TIMEOUT_MS = 1000
};

bool daemon_client_endpoint(struct slice listen, struct endpoint *out, struct fault *why)
{
	if (!endpoint_parse(listen, out, why))
		return false;
	if (strcmp(out->host, "0.0.0.0") == 0)
		snprintf(out->host, sizeof(out->host), "127.0.0.1");
	else if (strcmp(out->host, "::") == 0)
		snprintf(out->host, sizeof(out->host), "::1");
	return true;
}

bool daemon_client_find_running(const struct config *config, struct slice *out)
{
	static const struct dial_options options = { .timeout_ms = CONNECT_TIMEOUT_MS };
	const struct listener_options *listeners[] = {
		&config->http.listener,	   &config->dovecot.listener,
		&config->saslauthd,	   &config->portal.listener,
		&config->diasasl.listener, &config->diameter.node.listener,
	};

	for (size_t i = 0; i < COUNT_OF(listeners); i++) {
		struct slice listen = slice_of(listeners[i]->listen);
		struct endpoint endpoint;
		struct fault ignored;
		SCOPED_DIAL(dial);

		if (slice_take_word(&listen, out) &&
		    daemon_client_endpoint(*out, &endpoint, &ignored) &&
		    dial_open(&dial, &endpoint, &options, &ignored))
			return true;
	}
	return false;
}

X509 *daemon_client_parse_certificate(const char *pem)
{
	BIO *text = BIO_new_mem_buf(pem, -1);
	X509 *certificate = text != NULL ? PEM_read_bio_X509(text, NULL, NULL, NULL) : NULL;

	BIO_free(text);
	return certificate;
}

/* The hash of the certificate's public key, in the form of CURLOPT_PINNEDPUBLICKEY. */
static bool write_pin(struct buffer *out, const char *pem, struct fault *why)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	X509 *certificate = daemon_client_parse_certificate(pem);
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

static bool call(const struct daemon_client *client, const char *method, const char *path,
		 const json_t *body, struct buffer *text, struct fault *why)
{
	bool has_tls = client->certificate[0] != '\0';
	SCOPED_BUFFER(pin);
	long status;

	if (has_tls && !client->accepts_any_key && !write_pin(&pin, client->certificate, why))
		return false;
	SCOPED(transport_close)
	struct transport transport = {
		.endpoint = client->endpoint,
		.tls = has_tls ? TRANSPORT_TLS : TRANSPORT_PLAIN,
		.pinned_key = buffer_text(&pin),
		.api_token = slice_of(client->token),
		.options.timeout_ms =
			client->timeout_ms > 0 ? client->timeout_ms : DAEMON_CLIENT_TIMEOUT_MS,
	};
	return http_client_call(&transport, method, path, body, &status, text, why) &&
	       check_status(status, buffer_slice(text), why);
}

bool daemon_client_call(const struct daemon_client *client, const char *method, const char *path,
			const json_t *body, json_t **answer, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!call(client, method, path, body, &text, why))
		return false;
	if (answer != NULL)
		*answer = json_parse_object(buffer_slice(&text), why);
	return true;
}

bool daemon_client_get(const struct daemon_client *client, const char *path, struct buffer *text,
		       struct fault *why)
{
	return call(client, "GET", path, NULL, text, why);
}

struct slice daemon_client_api_address(const struct config *config)
{
	struct slice listen = slice_of(config->http.listener.listen);
	struct slice first;

	return slice_take_word(&listen, &first) ? first : SLICE("");
}

bool daemon_client_init(struct daemon_client *out, const struct config *config, struct fault *why)
{
	*out = (struct daemon_client){ .certificate = config->http.tls.certificate, .token = "" };
	return daemon_client_endpoint(daemon_client_api_address(config), &out->endpoint, why);
}

bool daemon_client_has_admin_api(const struct config *config)
{
	return daemon_client_api_address(config).len > 0 && config->http.admin_token[0] != '\0';
}

bool daemon_client_post_admin(const struct config *config, const char *path, const json_t *body,
			      struct fault *why)
{
	struct slice address = daemon_client_api_address(config);
	struct daemon_client client;

	if (daemon_client_init(&client, config, why)) {
		client.token = config->http.admin_token;
		if (daemon_client_call(&client, "POST", path, body, NULL, why))
			return true;
	}
	return refuse_within(why, "the daemon at %.*s", SLICE_ARG(address));
}
