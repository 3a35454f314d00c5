/*
 * An invitation is as good as a password. So a relay on another machine must offer TLS, with a
 * certificate that the system trusts, and no proxy of the environment is used.
 */
#include "mail/smtp.h"

#include <curl/curl.h>

#include "base/clock.h"
#include "net/address.h"

enum {
	CONNECT_TIMEOUT_MS = 10000,
	TIMEOUT_MS = 30000,
	MAX_REPLY = 200,
};

struct smtp_transfer {
	struct slice unsent;
	const _Atomic int64_t *deadline_ms;
	struct buffer refusal; /* the relay's first reply that was one */
	bool refused_for_good;
	char error[CURL_ERROR_SIZE];
};

static bool parse_relay(struct slice url, struct endpoint *out, struct fault *why)
{
	SCOPED_BUFFER(with_port);

	if (slice_ends(url, "/"))
		url.len--;
	if ((!slice_skip(&url, "smtp://") && !slice_skip(&url, "smtps://")) ||
	    slice_has_any(url, "@/?#%\\") || !slice_all(url, byte_is_graphic))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected smtp://HOST:PORT or smtps://HOST:PORT, with no login");
	buffer_add(&with_port, url);
	if (!slice_has(url, ':') || slice_ends(url, "]"))
		buffer_add_text(&with_port, ":25");
	return buffer_check(&with_port, why) && endpoint_parse(buffer_slice(&with_port), out, why);
}

bool mail_relay_check(struct slice url, struct fault *why)
{
	struct endpoint relay;

	return url.len == 0 || parse_relay(url, &relay, why);
}

bool mail_options_check(const struct mail_options *options, struct fault *why)
{
	if (options->relay[0] != '\0' && options->from[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "[mail] relay needs from, such as postmaster@example.org");
	return true;
}

static bool is_this_machine(const struct endpoint *relay)
{
	struct ip_address ip;

	if (ip_parse(slice_of(relay->host), &ip))
		return ip_is_loopback(&ip);
	return slice_is(slice_of(relay->host), "localhost");
}

static size_t on_read(char *out, size_t size, size_t count, void *caller)
{
	struct smtp_transfer *transfer = caller;
	struct slice part = slice_head(transfer->unsent, size * count);

	memcpy(out, part.ptr, part.len);
	transfer->unsent = slice_after(transfer->unsent, part.len);
	return part.len;
}

/* libcurl passes each of the server's lines on as a header. Its own error has only the number. */
static size_t on_reply(char *line, size_t size, size_t count, void *caller)
{
	struct smtp_transfer *transfer = caller;
	struct slice reply = slice_trim(slice_from(line, size * count));

	if (transfer->refusal.len == 0 && (slice_starts(reply, "4") || slice_starts(reply, "5"))) {
		buffer_add(&transfer->refusal, slice_head(reply, MAX_REPLY));
		transfer->refused_for_good = slice_starts(reply, "5");
	}
	return size * count;
}

static int on_progress(void *caller, curl_off_t to_get, curl_off_t got, curl_off_t to_send,
		       curl_off_t sent)
{
	const struct smtp_transfer *transfer = caller;
	int64_t deadline = transfer->deadline_ms != NULL ? *transfer->deadline_ms : 0;

	(void)to_get;
	(void)got;
	(void)to_send;
	(void)sent;
	return deadline != 0 && clock_steady_ms() >= deadline;
}

#define SET(option, value) (curl_easy_setopt(curl, CURLOPT_##option, value) == CURLE_OK)

static CURLcode perform(const struct mail_options *options, const char *to, bool needs_tls,
			struct smtp_transfer *transfer)
{
	CURL *curl = curl_easy_init();
	struct curl_slist *recipients = curl_slist_append(NULL, to);
	CURLcode code = CURLE_FAILED_INIT;

	if (curl != NULL && recipients != NULL && SET(URL, options->relay) &&
	    SET(PROTOCOLS_STR, "smtp,smtps") && SET(PROXY, "") && SET(NOSIGNAL, 1L) &&
	    SET(USE_SSL, (long)(needs_tls ? CURLUSESSL_ALL : CURLUSESSL_NONE)) &&
	    SET(SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2) &&
	    SET(CONNECTTIMEOUT_MS, (long)CONNECT_TIMEOUT_MS) && SET(TIMEOUT_MS, (long)TIMEOUT_MS) &&
	    SET(MAIL_FROM, options->from) && SET(MAIL_RCPT, recipients) && SET(UPLOAD, 1L) &&
	    SET(READFUNCTION, on_read) && SET(READDATA, transfer) &&
	    SET(HEADERFUNCTION, on_reply) && SET(HEADERDATA, transfer) &&
	    SET(XFERINFOFUNCTION, on_progress) && SET(XFERINFODATA, transfer) &&
	    SET(NOPROGRESS, 0L) && SET(ERRORBUFFER, transfer->error))
		code = curl_easy_perform(curl);
	curl_easy_cleanup(curl);
	curl_slist_free_all(recipients);
	return code;
}

static void explain(CURLcode code, const struct smtp_transfer *transfer, struct fault *why)
{
	if (transfer->refusal.len > 0)
		fault_set(why,
			  transfer->refused_for_good ? FAULT_FETCH_REFUSED : FAULT_FETCH_FAILED,
			  "the relay said: %s", buffer_text(&transfer->refusal));
	else
		fault_set(why, FAULT_SERVER_UNAVAILABLE, "cannot use the relay: %s",
			  transfer->error[0] != '\0' ? transfer->error : curl_easy_strerror(code));
}

bool mail_send(const struct mail_options *options, const struct mail_message *message,
	       const _Atomic int64_t *deadline_ms, struct fault *why)
{
	struct endpoint relay;
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(to);

	buffer_add(&to, message->to);
	if (!buffer_check(&to, why) || !mail_options_check(options, why) ||
	    !parse_relay(slice_of(options->relay), &relay, why) ||
	    !mail_message_write(&text, slice_of(options->from), message, why))
		return false;
	if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
		return out_of_memory(why);

	struct smtp_transfer transfer = { .unsent = buffer_slice(&text),
					  .deadline_ms = deadline_ms };
	CURLcode code = perform(options, buffer_text(&to), !is_this_machine(&relay), &transfer);
	if (code != CURLE_OK)
		explain(code, &transfer, why);
	buffer_free(&transfer.refusal);
	curl_global_cleanup();
	return code == CURLE_OK;
}
