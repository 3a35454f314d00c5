/*
 * Whole exchanges on the embedded store. The first byte chooses a front end, which gets the rest
 * over a socket, or the exchange itself, which gets counted messages. No input may log in.
 */
#include "support/fuzz.h"

#include <signal.h>
#include <unistd.h>

#include "dovecot/server.h"
#include "http/api.h"
#include "http/portal/portal.h"
#include "saslauthd/server.h"
#include "support/small_daemon.h"

enum {
	FRONT_COUNT = 4,
	MAX_STREAM = 60000
};

static struct small_daemon served;
static struct front_end *fronts[FRONT_COUNT];

static void open_server(void)
{
	static const char *const settings[] = { "server.realm=r", "accounts.admit_any=yes",
						"did.methods=key jwk", "limits.address_rate=0",
						"limits.challenge_timeout=1s" };

	small_daemon_open(&served, settings, COUNT_OF(settings));
}

static void open_fronts(void)
{
	static const struct dovecot_options dovecot = { 0 };
	static const struct http_options api = { .token = "t",
						 .admin_token = "",
						 .tls = { .certificate = "", .key = "" } };
	static const struct passkey_options passkey = { .party.id = "r",
							.portal_url = "https://r" };
	static const struct mail_options mail = {
		.domains = "example.org",
		.imap = "imaps://mail.example.org",
		.smtp = "smtp://mail.example.org",
	};
	static const struct portal_options portal = {
		.mail = &mail,
		.passkey = &passkey,
		.trusted_proxies = "10.0.0.0/8",
		.services = "",
		.tls = { .certificate = "", .key = "" },
	};
	const struct front_kind *kinds[] = { &dovecot_front_end, &saslauthd_front_end,
					     &http_api_front_end, &portal_front_end };
	const void *options[] = { &dovecot, NULL, &api, &portal };
	struct fault why;

	signal(SIGPIPE, SIG_IGN);
	for (size_t i = 0; i < FRONT_COUNT; i++) {
		fronts[i] = front_open(kinds[i], &served.loop, &served.server, &why);
		fuzz_require(front_configure(
			fronts[i], (struct front_limits){ .max_connections = 1, .request_ms = 20 },
			options[i], &why));
	}
}

/* By these commands the mail server vouches for a password, and is answered with the account. */
static bool has_password_attempt(struct slice input)
{
	return memmem(input.ptr, input.len, "ASK\t", 4) != NULL ||
	       memmem(input.ptr, input.len, "REPORT\t", 7) != NULL;
}

static void feed_front_end(struct front_end *front, struct slice input)
{
	uint8_t reply[4096];
	int pair[2];

	fuzz_require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair) == 0);
	fuzz_require(write(pair[0], input.ptr, input.len) == (ssize_t)input.len);
	front_adopt(front, pair[1]);
	/* libmicrohttpd overlooks an end of input that comes together with the input. */
	uv_run(&served.loop.uv, UV_RUN_NOWAIT);
	shutdown(pair[0], SHUT_WR);
	while (front->connection_count > 0 || served.server.rounds > 0) {
		uv_run(&served.loop.uv, UV_RUN_NOWAIT);
		ssize_t got = read(pair[0], reply, sizeof(reply));
		if (got > 0 && memmem(reply, (size_t)got, "\tuser=", 6) != NULL)
			fuzz_require(has_password_attempt(input));
		if (got <= 0 && served.server.rounds == 0)
			front_force_close(front);
	}
	close(pair[0]);
}

static void on_step(void *id, const struct sasl_step *step)
{
	fuzz_require(step->status != SASL_STEP_OK);
	fuzz_require(slice_to_text(slice_of(step->id), id, SASL_ID_SIZE));
}

static void finish_round(void)
{
	while (served.server.rounds > 0)
		uv_run(&served.loop.uv, UV_RUN_NOWAIT);
}

static void feed_exchange(struct slice input)
{
	static const struct fault reason = { .code = FAULT_ABORTED };
	const struct sasl_origin origin = { .service = SLICE("imap"), .secured = true };
	char id[SASL_ID_SIZE] = "";
	struct slice message;

	if (slice_take_field16(&input, &message))
		sasl_begin(&served.server, &origin, message, NULL, on_step, id);
	for (finish_round(); slice_take_field16(&input, &message); finish_round())
		sasl_continue(&served.server, slice_of(id), message, on_step, id);
	sasl_abort(&served.server, slice_of(id), &reason, NULL, NULL);
	finish_round();
}

FUZZ_TARGET(input)
{
	uint8_t choice;

	if (served.server.setup == NULL) {
		open_server();
		open_fronts();
	}
	if (!slice_take_u8(&input, &choice))
		return;
	if (choice < FRONT_COUNT)
		feed_front_end(fronts[choice], slice_head(input, MAX_STREAM));
	else
		feed_exchange(input);
}
