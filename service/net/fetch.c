/*
 * HTTPS fetches with libcurl. A client can make us fetch any URL by naming a DID, so this must not
 * become a way into the private network (SSRF). The address is checked in the callback that opens
 * the socket, after the name lookup, which also defeats DNS rebinding. Redirects, proxies and
 * reused connections are all off, and time, size and rate are limited.
 */
#include "net/fetch.h"

#include <curl/curl.h>
#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/metrics.h"
#include "base/text.h"
#include "base/version.h"
#include "net/public_address.h"

enum {
	MAX_HEADER_BYTES = 32 * 1024,
	MAX_CA_FILE_BYTES = 4 * 1024 * 1024,
	HTTP_OK = 200,
};

static struct metric fetches = {
	.name = "didauthd_fetches_total",
	.help = "HTTPS fetches, by result: ok, or the code of the fault.",
	.labels = { "result" },
};

struct fetcher {
	struct fetch_options options;
	struct buffer ca_certificates; /* PEM */
	struct rate_limiter by_host;
	struct rate_limiter in_total;
};

struct fetch_transfer {
	const struct fetcher *fetcher;
	const struct fetch_request *request;
	struct fetch_response *response;
	CURL *curl;
	CURLU *url;
	struct curl_slist *headers;
	size_t header_bytes;
	bool has_socket;      /* the guard let some address through */
	bool is_stopped;      /* one of our callbacks ended it ... */
	struct fault stopped; /* ... for this reason */
	char error[CURL_ERROR_SIZE];
};

static bool holds_certificates(struct slice pem)
{
	BIO *reader = BIO_new_mem_buf(pem.ptr, (int)pem.len);
	STACK_OF(X509_INFO) *items =
		reader == NULL ? NULL : PEM_X509_INFO_read_bio(reader, NULL, NULL, NULL);
	bool found = false;

	for (int i = 0; i < sk_X509_INFO_num(items); i++)
		found |= sk_X509_INFO_value(items, i)->x509 != NULL;
	sk_X509_INFO_pop_free(items, X509_INFO_free);
	BIO_free(reader);
	ERR_clear_error();
	return found;
}

static bool load_ca_certificates(const char *path, struct buffer *out, struct fault *why)
{
	if (slice_of(path).len == 0)
		return true;
	if (!file_read_text(path, MAX_CA_FILE_BYTES, out, why))
		return false;
	if (!holds_certificates(buffer_slice(out)))
		return refuse(why, FAULT_BAD_FILE, "%s: not a file of PEM certificates", path);
	return true;
}

struct fetcher *fetcher_new(const struct fetch_options *options, struct fault *why)
{
	if (options->timeout_ms == 0) {
		fault_set(why, FAULT_BAD_SETTING, "a fetch needs a timeout above zero");
		return NULL;
	}
	if (!ip_check_networks(slice_of(options->allow_networks), why)) {
		why->code = FAULT_BAD_SETTING;
		return NULL;
	}

	struct fetcher *fetcher = calloc(1, sizeof(*fetcher));
	if (fetcher == NULL || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
		free(fetcher);
		fault_set(why, FAULT_INTERNAL, "cannot start libcurl");
		return NULL;
	}
	fetcher->options = *options;
	if (load_ca_certificates(options->ca_file, &fetcher->ca_certificates, why))
		return fetcher;
	fetcher_free(fetcher);
	return NULL;
}

void fetcher_free(struct fetcher *fetcher)
{
	if (fetcher == NULL)
		return;
	buffer_free(&fetcher->ca_certificates);
	free(fetcher);
	curl_global_cleanup();
}

void fetch_response_free(struct fetch_response *response)
{
	buffer_free(&response->body);
}

static struct fault *stop(struct fetch_transfer *t)
{
	t->is_stopped = true;
	return &t->stopped;
}

/* The SSRF guard. It sees the address that is about to be dialled, whatever the URL called it. */
static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *to)
{
	struct fetch_transfer *t = context;
	struct ip_address ip;

	(void)purpose;
	if (!ip_from_socket(&to->addr, &ip) ||
	    !ip_may_be_called(&ip, t->fetcher->options.allow_networks)) {
		if (!t->has_socket)
			fault_set(stop(t), FAULT_FETCH_REFUSED,
				  "%s is not a public address, and allow_networks does not list it",
				  ip_format(&ip).text);
		return CURL_SOCKET_BAD;
	}
	t->has_socket = true;
	t->is_stopped = false;

	int fd = socket(to->family, to->socktype | SOCK_CLOEXEC, to->protocol);
	if (fd < 0 && (errno == EMFILE || errno == ENFILE))
		fault_set(stop(t), FAULT_OVERLOADED, "too many open files");
	return fd;
}

static size_t count_header(char *bytes, size_t size, size_t count, void *context)
{
	struct fetch_transfer *t = context;

	(void)bytes;
	t->header_bytes += size * count;
	if (t->header_bytes <= MAX_HEADER_BYTES)
		return size * count;
	fault_set(stop(t), FAULT_TOO_LARGE, "the headers are over %d bytes", MAX_HEADER_BYTES);
	return CURL_WRITEFUNC_ERROR;
}

/* libcurl's own limit trusts Content-Length, which a server may leave out. */
static size_t keep_body(char *bytes, size_t size, size_t count, void *context)
{
	struct fetch_transfer *t = context;
	struct buffer *body = &t->response->body;

	if (size * count > t->request->max_bytes - body->len) {
		fault_set(stop(t), FAULT_TOO_LARGE, "the body is over %zu bytes",
			  t->request->max_bytes);
		return CURL_WRITEFUNC_ERROR;
	}
	buffer_add(body, slice_from(bytes, size * count));
	return size * count;
}

#define SET(option, value) (curl_easy_setopt(t->curl, CURLOPT_##option, value) == CURLE_OK)

/*
 * OpenSSL reads one certificate from a hashed directory, but would parse a whole bundle for every
 * fetch. So the system's bundle is turned off where there is a directory.
 */
static bool set_trust(struct fetch_transfer *t)
{
	const struct buffer *own = &t->fetcher->ca_certificates;
	struct curl_blob blob = { .data = own->ptr, .len = own->len, .flags = CURL_BLOB_NOCOPY };
	bool has_ca_directory = curl_version_info(CURLVERSION_NOW)->capath != NULL;

	return (!has_ca_directory || SET(CAINFO, NULL)) &&
	       (own->len == 0 || SET(CAINFO_BLOB, &blob)) &&
	       SET(SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
}

/* Never zero, which to libcurl means no limit. */
static long time_left_ms(const struct fetch_transfer *t)
{
	int64_t timeout = t->fetcher->options.timeout_ms;
	int64_t left = t->request->deadline_ms - clock_steady_ms();

	if (t->request->deadline_ms == 0 || left > timeout)
		return (long)timeout;
	return left > 0 ? (long)left : 1;
}

/*
 * Redirects and compression are off unless asked for. A handle serves one fetch, because a reused
 * connection would skip the guard, and so would a proxy. QUICK_EXIT lets the timeout end a DNS
 * lookup too, whose thread then finishes alone.
 */
static bool set_options(struct fetch_transfer *t)
{
	return SET(CURLU, t->url) && SET(PROTOCOLS_STR, "https") && SET(PROXY, "") &&
	       SET(DISALLOW_USERNAME_IN_URL, 1L) &&
	       SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) && SET(TIMEOUT_MS, time_left_ms(t)) &&
	       SET(QUICK_EXIT, 1L) && SET(NOSIGNAL, 1L) &&
	       SET(USERAGENT, "didauthd/" DIDAUTHD_VERSION) && SET(HTTPHEADER, t->headers) &&
	       SET(ERRORBUFFER, t->error) && SET(OPENSOCKETFUNCTION, open_socket) &&
	       SET(OPENSOCKETDATA, t) && SET(HEADERFUNCTION, count_header) && SET(HEADERDATA, t) &&
	       SET(WRITEFUNCTION, keep_body) && SET(WRITEDATA, t) && set_trust(t);
}

static bool parse_url(CURLU *out, const char *url, struct fault *why)
{
	CURLUcode code = CURLUE_BAD_SCHEME;

	if (slice_starts_nocase(slice_of(url), "https://"))
		code = curl_url_set(out, CURLUPART_URL, url, CURLU_DISALLOW_USER);
	if (code == CURLUE_OUT_OF_MEMORY)
		return out_of_memory(why);
	if (code != CURLUE_OK)
		return refuse(why, FAULT_FETCH_REFUSED, "not a plain https:// URL with a host");
	return true;
}

bool fetch_check_base_url(struct slice url, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (url.len == 0)
		return true;
	buffer_add(&text, url);

	CURLU *parsed = curl_url();
	bool is_sound = parsed != NULL && slice_all(url, byte_is_graphic) &&
			!slice_has_any(url, "?#") && parse_url(parsed, buffer_text(&text), why);
	curl_url_cleanup(parsed);
	if (!is_sound)
		return refuse(
			why, FAULT_BAD_SETTING,
			"expected https://HOST[:PORT][/PATH], without a user, query or fragment");
	return true;
}

static bool add_header(struct fetch_transfer *t, const char *start, const char *value)
{
	SCOPED_BUFFER(line);

	if (slice_of(value).len == 0)
		return true;
	buffer_add_text(&line, start);
	buffer_add_text(&line, value);

	struct curl_slist *all =
		line.failed ? NULL : curl_slist_append(t->headers, buffer_text(&line));
	if (all != NULL)
		t->headers = all;
	return all != NULL;
}

static void free_headers(struct curl_slist *headers)
{
	for (struct curl_slist *h = headers; h != NULL; h = h->next)
		explicit_bzero(h->data, strlen(h->data));
	curl_slist_free_all(headers);
}

static bool prepare(struct fetch_transfer *t, struct fault *why)
{
	t->curl = curl_easy_init();
	t->url = curl_url();
	if (t->curl == NULL || t->url == NULL || !add_header(t, "Accept: ", t->request->accept) ||
	    !add_header(t, "Authorization: Bearer ", t->request->bearer))
		return out_of_memory(why);
	if (!parse_url(t->url, t->request->url, why))
		return false;
	if (!set_options(t))
		return refuse(why, FAULT_INTERNAL, "libcurl refused an option");
	return true;
}

/* The host's rate comes first, so that one host cannot use up the total. */
static bool within_rates(struct fetcher *fetcher, CURLU *url, struct fault *why)
{
	int64_t now = clock_steady_ms();
	char *host;

	if (curl_url_get(url, CURLUPART_HOST, &host, 0) != CURLUE_OK)
		return out_of_memory(why);
	text_lower(host);
	bool allowed = rate_allow(&fetcher->by_host, fetcher->options.rate, slice_of(host), now);
	curl_free(host);
	if (!allowed)
		return refuse(why, FAULT_RATE_LIMITED, "too many fetches from this host");
	if (!rate_allow(&fetcher->in_total, fetcher->options.total_rate, SLICE("all"), now))
		return refuse(why, FAULT_RATE_LIMITED, "too many fetches in total");
	return true;
}

static bool refuse_status(long status, struct fault *why)
{
	if (status == 404 || status == FETCH_STATUS_GONE)
		return refuse(why, FAULT_NOT_FOUND, "HTTP status %ld", status);
	if (status == 408 || status == 429 || status >= 500)
		return refuse(why, FAULT_FETCH_FAILED, "HTTP status %ld", status);
	return refuse(why, FAULT_FETCH_REFUSED, "HTTP status %ld%s", status,
		      status / 100 == 3 ? ", and redirects are not followed" : "");
}

static bool perform(struct fetch_transfer *t, struct fault *why)
{
	CURLcode code = curl_easy_perform(t->curl);

	ERR_clear_error();
	curl_easy_getinfo(t->curl, CURLINFO_RESPONSE_CODE, &t->response->status);
	/* The status of an error page counts, however its body ends. */
	if (t->response->status > HTTP_OK || (code == CURLE_OK && t->response->status != HTTP_OK))
		return refuse_status(t->response->status, why);
	if (code == CURLE_OK)
		return buffer_check(&t->response->body, why);
	if (t->is_stopped) {
		*why = t->stopped;
		return false;
	}
	if (code == CURLE_OUT_OF_MEMORY)
		return out_of_memory(why);
	return refuse(why, FAULT_FETCH_FAILED, "%s",
		      t->error[0] != '\0' ? t->error : curl_easy_strerror(code));
}

bool fetcher_get(struct fetcher *fetcher, const struct fetch_request *request,
		 struct fetch_response *out, struct fault *why)
{
	struct fetch_transfer t = { .fetcher = fetcher, .request = request, .response = out };

	*out = (struct fetch_response){ 0 };
	bool fetched = prepare(&t, why) && within_rates(fetcher, t.url, why) && perform(&t, why);
	curl_easy_cleanup(t.curl);
	curl_url_cleanup(t.url);
	free_headers(t.headers);
	metric_add(&fetches, fetched ? "ok" : fault_name(why->code), NULL, 1);
	return fetched || refuse_within(why, "%.200s", request->url);
}
