#include "passwords/ldap_conf.h"

#include <limits.h>

#include "base/clock.h"
#include "base/edit_distance.h"
#include "base/log.h"
#include "base/text.h"
#include "passwords/ldap_pattern.h"

enum {
	MAX_SECONDS = 86400,
	MAX_TYPING_ERRORS = 2,
	MAX_KEY_SHOWN = 64,
};

/* The file's values that are not yet in the form that `conf` has them in. */
struct raw_conf {
	struct password_ldap_conf conf;
	int check_peer;
	int start_tls;
	int referrals;
	int version;
	int timeout_s;
	int use_sasl;

	/* The line that is being read, for warnings. */
	const char *file;
	unsigned line;
};

enum kind {
	TEXT,
	SECRET,	 /* text whose trailing spaces count */
	SECONDS, /* int */
	BOOLEAN, /* int, 0 or 1 */
	CHOICE,	 /* int: the index of the word among `choices` */
	UNUSED,	 /* what it tunes does not exist here, or only with ldap_use_sasl */
};

#define AT(member) offsetof(struct raw_conf, member)

/* The choices of scopes and of ldap_deref stand in the order of LDAP's own numbers. */
static const struct conf_key {
	const char *names; /* without "ldap_" */
	enum kind kind;
	size_t offset;
	const char *choices;
} keys[] = {
	{ .names = "servers", .kind = TEXT, .offset = AT(conf.client.servers) },
	{ .names = "bind_dn", .kind = TEXT, .offset = AT(conf.client.bind_dn) },
	{ .names = "bind_pw password", .kind = SECRET, .offset = AT(conf.client.bind_password) },
	{ .names = "version", .kind = CHOICE, .offset = AT(version), .choices = "3 2" },
	{ .names = "timeout", .kind = SECONDS, .offset = AT(timeout_s) },
	{ .names = "time_limit", .kind = SECONDS, .offset = AT(conf.client.time_limit_s) },
	{ .names = "deref",
	  .kind = CHOICE,
	  .offset = AT(conf.client.deref),
	  .choices = "never search find always" },
	{ .names = "referrals", .kind = BOOLEAN, .offset = AT(referrals) },
	{ .names = "auth_method",
	  .kind = CHOICE,
	  .offset = AT(conf.method),
	  .choices = "bind fastbind custom" },
	{ .names = "search_base", .kind = TEXT, .offset = AT(conf.base) },
	{ .names = "filter", .kind = TEXT, .offset = AT(conf.filter) },
	{ .names = "scope", .kind = CHOICE, .offset = AT(conf.scope), .choices = "base one sub" },
	{ .names = "password_attr", .kind = TEXT, .offset = AT(conf.password_attribute) },
	{ .names = "default_realm default_domain", .kind = TEXT, .offset = AT(conf.default_realm) },
	{ .names = "group_match_method",
	  .kind = CHOICE,
	  .offset = AT(conf.group_by_filter),
	  .choices = "attr filter" },
	{ .names = "group_dn", .kind = TEXT, .offset = AT(conf.group_dn) },
	{ .names = "group_attr", .kind = TEXT, .offset = AT(conf.group_attribute) },
	{ .names = "group_search_base", .kind = TEXT, .offset = AT(conf.group_base) },
	{ .names = "group_filter", .kind = TEXT, .offset = AT(conf.group_filter) },
	{ .names = "group_scope",
	  .kind = CHOICE,
	  .offset = AT(conf.group_scope),
	  .choices = "base one sub" },
	{ .names = "start_tls", .kind = BOOLEAN, .offset = AT(start_tls) },
	{ .names = "tls_check_peer", .kind = BOOLEAN, .offset = AT(check_peer) },
	{ .names = "tls_cacert_file", .kind = TEXT, .offset = AT(conf.client.ca_file) },
	{ .names = "tls_cacert_dir", .kind = TEXT, .offset = AT(conf.client.ca_dir) },
	{ .names = "tls_ciphers", .kind = TEXT, .offset = AT(conf.client.ciphers) },
	{ .names = "tls_cert", .kind = TEXT, .offset = AT(conf.client.cert_file) },
	{ .names = "tls_key", .kind = TEXT, .offset = AT(conf.client.key_file) },
	{ .names = "use_sasl", .kind = BOOLEAN, .offset = AT(use_sasl) },
	{ .names = "size_limit restart debug id sasl_authc_id authz_id sasl_authz_id realm "
		   "sasl_realm mech sasl_mech sasl_secprops",
	  .kind = UNUSED },
};

static const struct raw_conf defaults = {
	.conf = {
		.client = { .servers = "ldap://localhost/", .time_limit_s = 5 },
		.base = "",
		.filter = "(uid=%u)",
		.scope = LDAP_SCOPE_SUBTREE,
		.password_attribute = "userPassword",
		.default_realm = "",
		.group_dn = "",
		.group_attribute = "uniqueMember",
		.group_base = "",
		.group_filter = "",
		.group_scope = LDAP_SCOPE_SUBTREE,
	},
	.check_peer = -1,
	.timeout_s = 5,
};

static const char workaround[] = "keep Cyrus's saslauthd in a folder of its own, and forward to it "
				 "with the saslauthd back end";

/* Negative if the word is not there. */
static int index_among(const char *words, struct slice word)
{
	struct slice rest = slice_of(words);
	struct slice next;

	for (int i = 0; slice_take_word(&rest, &next); i++)
		if (slice_equal_nocase(next, word))
			return i;
	return -1;
}

static const struct conf_key *find_key(struct slice name)
{
	struct slice prefix;

	if (!slice_take_until(&name, '_', &prefix) || !slice_equal_nocase(prefix, SLICE("ldap")))
		return NULL;
	for (size_t i = 0; i < COUNT_OF(keys); i++)
		if (index_among(keys[i].names, name) >= 0)
			return &keys[i];
	return NULL;
}

/* The key that an unknown one was probably meant to be. Empty if there is none. */
static struct slice find_near_miss(struct slice name)
{
	size_t least = MAX_TYPING_ERRORS + 1;
	struct slice nearest = SLICE("");

	for (size_t i = 0; i < COUNT_OF(keys); i++) {
		struct slice names = slice_of(keys[i].names);

		for (struct slice key; keys[i].kind != UNUSED && slice_take_word(&names, &key);) {
			SCOPED_BUFFER(whole);

			buffer_printf(&whole, "ldap_%.*s", SLICE_ARG(key));
			size_t distance = slice_equal_nocase(name, key)
						  ? 0
						  : edit_distance(name, buffer_slice(&whole));
			if (distance < least) {
				least = distance;
				nearest = key;
			}
		}
	}
	return nearest;
}

/* saslauthd skips unknown keys. A misspelt filter or group would let the wrong people in. */
static bool skip_key(const struct raw_conf *r, struct slice name, struct fault *why)
{
	struct slice meant = find_near_miss(name);

	name = slice_head(name, MAX_KEY_SHOWN);
	if (meant.len > 0)
		return refuse(why, FAULT_BAD_FILE, "unknown key \"%.*s\"; did you mean ldap_%.*s?",
			      SLICE_ARG(name), SLICE_ARG(meant));
	log_say(LOG_LEVEL_WARNING, "%s:%u: ignoring the unknown key \"%.*s\", as saslauthd does",
		r->file, r->line, SLICE_ARG(name));
	return true;
}

/* saslauthd reads no further than the start of such a value, so files have comments after it. */
static bool read_word(const struct conf_key *key, struct slice value, int *out, struct fault *why)
{
	struct slice word;
	uint64_t seconds;

	slice_take_word(&value, &word);
	if (key->kind == SECONDS) {
		if (!slice_to_number(word, MAX_SECONDS, &seconds))
			return refuse(why, FAULT_BAD_FILE, "expected seconds, up to %d",
				      MAX_SECONDS);
		*out = (int)seconds;
		return true;
	}
	if (key->kind == BOOLEAN) {
		bool is_yes = index_among("yes y true t on 1", word) >= 0;

		if (!is_yes && index_among("no n false f off 0", word) < 0)
			return refuse(why, FAULT_BAD_FILE, "expected yes or no");
		*out = is_yes;
		return true;
	}

	int index = index_among(key->choices, word);
	if (index < 0)
		return refuse(why, FAULT_BAD_FILE, "expected one of: %s", key->choices);
	*out = index;
	return true;
}

/* saslauthd goes by the first digits or letters of an odd value. False if they mean nothing. */
static bool read_start(const struct conf_key *key, struct slice value, int *out)
{
	uint64_t seconds;

	if (key->kind == SECONDS &&
	    slice_to_number(slice_take_while(&value, byte_is_digit), INT_MAX, &seconds)) {
		*out = (int)(seconds < MAX_SECONDS ? seconds : MAX_SECONDS);
		return true;
	}
	if (key->kind != BOOLEAN)
		return false;
	if (slice_has_any(slice_head(value, 1), "yt1") || slice_starts(value, "on")) {
		*out = 1;
		return true;
	}
	/* For "no", saslauthd leaves the check of certificates to ldap.conf. */
	if (key->offset != AT(check_peer) &&
	    (slice_has_any(slice_head(value, 1), "nf0") || slice_starts(value, "of"))) {
		*out = 0;
		return true;
	}
	return false;
}

/* Takes the fault of read_word(), and makes a warning of it. */
static bool tolerate_value(const struct conf_key *key, struct slice value, struct raw_conf *r,
			   int *out, const struct fault *why)
{
	bool is_read = read_start(key, value, out);

	/* Passwords would cross the network in the clear, against what the file seems to say. */
	if (!is_read && key->offset == AT(start_tls))
		return false;
	log_say(LOG_LEVEL_WARNING, "%s:%u: ldap_%s: %s; %s", r->file, r->line, key->names,
		why->detail, is_read ? "going by the start of the value" : "ignoring the line");
	return true;
}

static bool read_value(const struct conf_key *key, struct slice value, struct arena *a,
		       struct raw_conf *r, struct fault *why)
{
	void *member = (char *)r + key->offset;

	if (key->kind == UNUSED)
		return true;
	if (value.len == 0 || slice_has(value, '\0'))
		return refuse(why, FAULT_BAD_FILE, "the value is missing, or holds a NUL");
	if (key->kind != SECRET && !text_check_typed(value, why))
		return false;
	if (key->kind != TEXT && key->kind != SECRET)
		return read_word(key, value, member, why) ||
		       tolerate_value(key, value, r, member, why);
	*(const char **)member = arena_text(a, key->kind == SECRET ? value : slice_trim(value));
	return *(const char **)member != NULL || out_of_memory(why);
}

static bool is_key_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '_' || c == '-';
}

static bool read_line(struct slice line, struct arena *a, struct raw_conf *r, struct fault *why)
{
	slice_take_while(&line, byte_is_blank);
	if (line.len == 0 || slice_starts(line, "#"))
		return true;

	struct slice name = slice_take_while(&line, is_key_byte);
	slice_take_while(&line, byte_is_blank);
	if (!slice_skip(&line, ":")) {
		if (!text_check_typed(slice_head(line, 3), why))
			return false;
		return refuse(why, FAULT_BAD_FILE, "expected \"key: value\"");
	}
	slice_take_while(&line, byte_is_blank);

	const struct conf_key *key = find_key(name);
	if (key == NULL)
		return skip_key(r, name, why);
	return read_value(key, line, a, r, why) || refuse_within(why, "%.*s", SLICE_ARG(name));
}

bool password_ldap_conf_has_group(const struct password_ldap_conf *conf)
{
	return conf->group_dn[0] != '\0' || conf->group_filter[0] != '\0';
}

static bool check_patterns(const struct password_ldap_conf *conf, struct fault *why)
{
	if (conf->method != PASSWORD_LDAP_FASTBIND &&
	    !password_ldap_pattern_check_filter(conf->filter, why))
		return refuse_within(why, "ldap_filter");
	if (!password_ldap_conf_has_group(conf))
		return true;
	if ((conf->group_by_filter ? conf->group_filter : conf->group_dn)[0] == '\0')
		return refuse(why, FAULT_BAD_FILE,
			      "ldap_group_match_method: attr needs ldap_group_dn, and filter needs "
			      "ldap_group_filter");
	if (conf->group_by_filter && !password_ldap_pattern_check_filter(conf->group_filter, why))
		return refuse_within(why, "ldap_group_filter");
	return true;
}

static bool finish_conf(struct raw_conf *r, struct fault *why)
{
	struct directory_client_options *client = &r->conf.client;

	if (r->use_sasl)
		return refuse(why, FAULT_UNSUPPORTED,
			      "ldap_use_sasl is not supported; use simple binds over TLS, or %s",
			      workaround);
	client->start_tls = r->start_tls;
	client->referrals = r->referrals;
	client->version_2 = r->version;
	client->step_ms = (unsigned)(r->timeout_s > 0 ? r->timeout_s : MAX_SECONDS) * MS_PER_SECOND;
	if (r->check_peer >= 0)
		client->trust = r->check_peer ? DIRECTORY_TRUST_VERIFIED : DIRECTORY_TRUST_ANYONE;
	if (r->conf.group_base[0] == '\0')
		r->conf.group_base = r->conf.base;
	return check_patterns(&r->conf, why);
}

bool password_ldap_conf_read(const char *name, struct slice text, struct arena *a,
			     struct password_ldap_conf *out, struct fault *why)
{
	struct raw_conf r = defaults;
	struct slice line;

	r.file = name;
	for (r.line = 1; slice_take_next(&text, '\n', &line); r.line++)
		if (!read_line(line, a, &r, why))
			return refuse_within(why, "%s:%u", name, r.line);
	if (!finish_conf(&r, why))
		return refuse_within(why, "%s", name);
	*out = r.conf;
	return true;
}
