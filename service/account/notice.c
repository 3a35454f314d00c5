#include "account/notice.h"

#include "account/name_rule.h"
#include "base/clock.h"
#include "base/datetime.h"
#include "base/log.h"
#include "base/rate.h"
#include "mail/queue.h"

/* An account gets ten notices at once, and then ten an hour. */
enum {
	NOTICE_INTERVAL_S = 360,
	NOTICE_BURST = 10,
};

static const struct {
	const char *noun;
	const char *subject;
} kinds[] = {
	[ENTRY_PASSKEY] = { .noun = "passkey", .subject = "A passkey was added to your account" },
	[ENTRY_TOKEN] = { .noun = "device", .subject = "A device was added to your account" },
	[ENTRY_DID] = { .noun = "key", .subject = "A key was added to your account" },
};

void account_notice_add_address(struct buffer *out, const struct mail_options *mail,
				struct slice account, struct slice default_domain)
{
	if (default_domain.len == 0)
		default_domain = account_name_domain(slice_of(mail->from));
	account_name_add_qualified(out, account, default_domain);
}

/* The limiter counts in seconds, so each notice is charged as many as lie between two. */
static bool within_rate(struct slice account)
{
	static struct rate_limiter accounts;
	const struct rate rate = { .per_second = 1,
				   .burst = (NOTICE_BURST - 1) * NOTICE_INTERVAL_S + 1 };
	int64_t now = clock_steady_ms();

	if (rate_is_used_up(&accounts, rate, account, now))
		return false;
	rate_charge(&accounts, account, NOTICE_INTERVAL_S * rate_interval_us(rate), now);
	return true;
}

/* The name has no line break: it has passed entry_name_check(), or is a DID. */
static void write_body(struct buffer *out, const struct account_notice *notice)
{
	const char *portal = notice->passkeys->portal_url;

	buffer_printf(out, "A %s was added to the account %.*s.\n\n", kinds[notice->kind].noun,
		      SLICE_ARG(notice->account));
	buffer_printf(out, "Name: \"%.*s\"\n", SLICE_ARG(notice->name));
	buffer_printf(out, "Time: %s\n", datetime_format(clock_wall_ms()).text);
	if (notice->address.len > 0)
		buffer_printf(out, "Network address: %.*s\n", SLICE_ARG(notice->address));
	buffer_add_text(out,
			"\nIf you added it, or asked for it, there is nothing to do. If not,\n"
			"someone else can use your account: tell your administrator at once.\n");
	if (portal[0] != '\0')
		buffer_printf(out, "\nYour passkeys and devices are listed at %s/\n", portal);
}

static void queue(const struct account_notice *notice, const char *subject,
		  const struct buffer *body)
{
	SCOPED_BUFFER(to);

	account_notice_add_address(&to, notice->mail, notice->account, notice->default_domain);
	if (to.failed || body->failed) {
		log_say(LOG_LEVEL_WARNING, "no mail was sent to %.*s: out of memory",
			SLICE_ARG(notice->account));
		return;
	}
	mail_queue_add(notice->mail, &(struct mail_message){
					     .to = buffer_slice(&to),
					     .subject = subject,
					     .body = buffer_slice(body),
				     });
}

bool account_notice_has_relay(const struct mail_options *mail)
{
	return mail != NULL && mail->relay[0] != '\0';
}

void account_notice_send(const struct account_notice *notice)
{
	SCOPED_BUFFER(body);

	if (!account_notice_has_relay(notice->mail))
		return;
	if (!within_rate(notice->account)) {
		log_say(LOG_LEVEL_WARNING, "no mail was sent to %.*s: it has had too many notices",
			SLICE_ARG(notice->account));
		return;
	}
	write_body(&body, notice);
	queue(notice, kinds[notice->kind].subject, &body);
}

void account_notice_send_invited(const struct account_notice *notice, const char *member,
				 struct slice url)
{
	SCOPED_BUFFER(body);

	if (!account_notice_has_relay(notice->mail))
		return;
	buffer_printf(&body,
		      "%s of the help desk has made an invitation for the account %.*s.\n"
		      "Whoever opens its link can create a passkey, and use the account.\n\n",
		      member, SLICE_ARG(notice->account));
	if (url.len > 0)
		buffer_printf(&body, "The link works once. Give it to nobody:\n\n%.*s\n\n",
			      SLICE_ARG(url));
	buffer_add_text(&body, "If you did not expect this, tell your administrator at once.\n");
	queue(notice, "The help desk has made an invitation for your account", &body);
}
