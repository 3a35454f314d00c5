/*
 * Dovecot is asked two things about a name. USER reads the userdbs, and says whether the mailbox
 * exists. PASS reads the passdbs without a password, and says whether it may log in: that is where
 * sites put nologin, a deny passdb, or "AND active = 1". Neither runs a SASL mechanism or verifies
 * a password, which is all that our plugin and Lua passdb take part in, so neither comes back to
 * us.
 *
 * We ask as the service "doveadm", because queries that depend on the service already allow for it.
 * Dovecot 2.3 calls that parameter "service", and 2.4 "protocol".
 */
#include "account/source_dovecot.h"

#include <stdlib.h>

#include "account/accounts.h"
#include "base/clock.h"
#include "net/dial.h"

#define AS_DOVEADM "\tservice=doveadm\tprotocol=doveadm\n"

enum {
	TIMEOUT_MS = 3000,
	LISTING_STEP_MS = 30000,
	MAX_LINE = 65536,
	MAX_LISTING_BYTES = 256 * 1024 * 1024,
	NAMES_AT_ONCE = 8 /* each takes two of Dovecot's workers, which logins need too */
};

static bool open_userdb(const struct accounts_options *options, void **state, struct fault *why)
{
	if (!slice_is(slice_of(options->source), account_source_dovecot.name))
		return true;

	struct endpoint *endpoint = malloc(sizeof(*endpoint));
	if (endpoint == NULL)
		return out_of_memory(why);
	if (!endpoint_parse(slice_of(options->userdb), endpoint, why)) {
		free(endpoint);
		return refuse_within(why, "[accounts] userdb");
	}
	*state = endpoint;
	return true;
}

static unsigned timeout_ms(const void *state)
{
	(void)state;
	return TIMEOUT_MS;
}

static void read_fields(struct slice fields, struct userdb_reply *out)
{
	for (struct slice value, key; slice_take_next(&fields, '\t', &value);) {
		if (!slice_take_next(&value, '=', &key))
			continue;
		if (slice_is(key, "nologin")) /* whatever its value, as in Dovecot */
			out->nologin = true;
		else if (slice_is(key, "didauth_id"))
			out->id = value;
		else if (slice_is(key, "home"))
			out->home = value;
	}
}

bool userdb_reply_parse(struct slice line, struct userdb_reply *out, struct fault *why)
{
	struct slice word;
	struct slice number;

	*out = (struct userdb_reply){ 0 };
	if (!slice_take_next(&line, '\t', &word) || !slice_take_next(&line, '\t', &number) ||
	    !slice_to_number(number, UINT32_MAX, &out->request))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "its answer is malformed");
	if (slice_is(word, "USER") && slice_take_next(&line, '\t', &out->name) && out->name.len > 0)
		out->verdict = USERDB_FOUND;
	if (slice_is(word, "PASS"))
		out->verdict = USERDB_FOUND;
	if (slice_is(word, "NOTFOUND"))
		out->verdict = USERDB_NOT_FOUND;
	if (slice_is(word, "FAIL") &&
	    slice_starts(line, "reason=Configured passdbs don't support cred"))
		out->verdict = USERDB_CANNOT_SAY;
	read_fields(line, out);
	return true;
}

static bool connect_to(struct dial *d, const struct endpoint *endpoint, int64_t ms,
		       struct fault *why)
{
	SCOPED_BUFFER(line);

	if (ms <= 0)
		return refuse(why, FAULT_TIMEOUT, "no time is left to ask Dovecot");
	if (!dial_open(d, endpoint, &(struct dial_options){ .timeout_ms = (unsigned)ms }, why) ||
	    !dial_write(d, SLICE("VERSION\t1\t0\n"), why) ||
	    !dial_read_line(d, MAX_LINE, &line, why))
		return false;
	if (slice_starts(buffer_slice(&line), "VERSION\t1\t") &&
	    !dial_read_line(d, MAX_LINE, &line, why))
		return false;
	if (!slice_starts(buffer_slice(&line), "SPID\t"))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "%s is not a userdb socket",
			      endpoint_format(endpoint).text);
	return true;
}

/* No account's name has a control character, so names need no escaping in either direction. */
static bool is_plain_byte(uint8_t c)
{
	return c >= ' ';
}

static bool report(const struct userdb_reply *user, const struct userdb_reply *pass,
		   source_account_fn *each, void *context, struct fault *why)
{
	if (user->verdict == USERDB_NOT_FOUND)
		return true;
	if (user->verdict != USERDB_FOUND || pass->verdict == USERDB_FAILED)
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "Dovecot's %s lookup failed; its log says why",
			      user->verdict != USERDB_FOUND ? "userdb" : "passdb");

	const struct source_account account = {
		.name = user->name,
		.locked = user->nologin || pass->nologin || pass->verdict == USERDB_NOT_FOUND,
		.id = user->id,
		.mailbox = user->home,
	};
	return each(context, &account, why);
}

/* Request 2n + 1 is the USER of name n, and 2n + 2 its PASS. The answers come in any order. */
static bool ask_about(struct dial *d, const struct slice *names, size_t count,
		      source_account_fn *each, void *context, struct fault *why)
{
	struct userdb_reply replies[2 * NAMES_AT_ONCE] = { 0 };
	SCOPED_ARENA(lines);
	SCOPED_BUFFER(text);

	for (size_t i = 0; i < count; i++)
		buffer_printf(&text, "USER\t%zu\t%.*s" AS_DOVEADM "PASS\t%zu\t%.*s" AS_DOVEADM,
			      2 * i + 1, SLICE_ARG(names[i]), 2 * i + 2, SLICE_ARG(names[i]));
	if (!dial_write_buffer(d, &text, why))
		return false;
	for (size_t i = 0; i < 2 * count; i++) {
		struct userdb_reply reply;
		struct slice line;

		if (!dial_read_line(d, MAX_LINE, &text, why) ||
		    !arena_keep(&lines, &text, &line, why) ||
		    !userdb_reply_parse(line, &reply, why))
			return false;
		if (reply.request == 0 || reply.request > 2 * count)
			return refuse(why, FAULT_BACKEND_UNAVAILABLE, "it answers another request");
		replies[reply.request - 1] = reply;
	}
	for (size_t i = 0; i < count; i++)
		if (!report(&replies[2 * i], &replies[2 * i + 1], each, context, why))
			return false;
	return true;
}

static bool find_account(void *state, const struct account_query *query, source_account_fn *each,
			 void *context, struct fault *why)
{
	SCOPED_DIAL(d);

	if (!slice_all(query->text, is_plain_byte))
		return true;
	return connect_to(&d, state, query->deadline_ms - clock_steady_ms(), why) &&
	       ask_about(&d, &query->text, 1, each, context, why);
}

/* Appends each name and a line break. */
static bool read_names(struct dial *d, struct buffer *names, struct fault *why)
{
	SCOPED_BUFFER(line);

	/* Without a mask, Dovecot 2.4.1 lists nobody. */
	if (!dial_write(d, SLICE("LIST\t1\tuser=*" AS_DOVEADM), why))
		return false;
	while (names->len < MAX_LISTING_BYTES) {
		dial_renew(d);
		if (!dial_read_line(d, MAX_LINE, &line, why))
			return false;

		struct slice rest = buffer_slice(&line);
		if (slice_is(slice_trim(rest), "DONE\t1"))
			return buffer_check(names, why);
		if (!slice_skip(&rest, "LIST\t1\t"))
			return refuse(why, FAULT_BACKEND_UNAVAILABLE,
				      "Dovecot cannot list its users; its log says why");
		if (rest.len > 0 && rest.len <= ACCOUNT_NAME_MAX && slice_all(rest, is_plain_byte))
			buffer_printf(names, "%.*s\n", SLICE_ARG(rest));
	}
	return refuse(why, FAULT_TOO_LARGE, "Dovecot's list of users is too long");
}

static bool list_accounts(void *state, source_account_fn *each, void *context, struct fault *why)
{
	SCOPED_DIAL(d);
	SCOPED_BUFFER(all);

	if (!connect_to(&d, state, LISTING_STEP_MS, why) || !read_names(&d, &all, why))
		return false;
	for (struct slice rest = buffer_slice(&all); rest.len > 0;) {
		struct slice names[NAMES_AT_ONCE];
		size_t count = 0;

		while (count < NAMES_AT_ONCE && slice_take_next(&rest, '\n', &names[count]))
			count++;
		dial_renew(&d);
		if (!ask_about(&d, names, count, each, context, why))
			return false;
	}
	return true;
}

static bool list_names(void *state, source_account_fn *each, void *context, struct fault *why)
{
	struct source_account account = { 0 };
	SCOPED_DIAL(d);
	SCOPED_BUFFER(all);

	if (!connect_to(&d, state, LISTING_STEP_MS, why) || !read_names(&d, &all, why))
		return false;
	for (struct slice rest = buffer_slice(&all); slice_take_next(&rest, '\n', &account.name);)
		if (!each(context, &account, why))
			return false;
	return true;
}

const struct account_source account_source_dovecot = {
	.name = "dovecot",
	.open = open_userdb,
	.close = free,
	.timeout_ms = timeout_ms,
	.find_account = find_account,
	.list_accounts = list_accounts,
	.list_names = list_names,
};
