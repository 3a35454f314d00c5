#include "passwords/ldap_conf.h"

#include "base/clock.h"
#include "base/text.h"
#include "passwords/ldap_pattern.h"

enum {
	MAX_SECONDS = 86400
};

/* The file's values that are not yet in the form that `conf` has them in. */
struct reading {
	struct ldap_conf conf;
	int check_peer;
	int start_tls;
	int referrals;
	int version;
	int timeout_s;
	int use_sasl;
};

enum kind {
	TEXT,
	SECRET,	 /* text whose trailing blanks count */
	SECONDS, /* int */
	SWITCH,	 /* int, 0 or 1 */
	CHOICE,	 /* int: the place of the word among `choices` */
	UNUSED,	 /* what it tunes does not exist here, or only with ldap_use_sasl */
};

#define AT(member) offsetof(struct reading, member)

/* The choices of scopes and of ldap_deref stand in the order of LDAP's own numbers. */
static const struct key {
	const char *names; /* without "ldap_" */
	enum kind kind;
	size_t offset;
	const char *choices;
} keys[] = {
	{ "servers", TEXT, AT(conf.client.servers) },
	{ "bind_dn", TEXT, AT(conf.client.bind_dn) },
	{ "bind_pw password", SECRET, AT(conf.client.bind_password) },
	{ "version", CHOICE, AT(version), "3 2" },
	{ "timeout", SECONDS, AT(timeout_s) },
	{ "time_limit", SECONDS, AT(conf.client.time_limit_s) },
	{ "deref", CHOICE, AT(conf.client.deref), "never search find always" },
	{ "referrals", SWITCH, AT(referrals) },
	{ "auth_method", CHOICE, AT(conf.method), "bind fastbind custom" },
	{ "search_base", TEXT, AT(conf.base) },
	{ "filter", TEXT, AT(conf.filter) },
	{ "scope", CHOICE, AT(conf.scope), "base one sub" },
	{ "password_attr", TEXT, AT(conf.password_attribute) },
	{ "default_realm default_domain", TEXT, AT(conf.default_realm) },
	{ "group_match_method", CHOICE, AT(conf.group_by_filter), "attr filter" },
	{ "group_dn", TEXT, AT(conf.group_dn) },
	{ "group_attr", TEXT, AT(conf.group_attribute) },
	{ "group_search_base", TEXT, AT(conf.group_base) },
	{ "group_filter", TEXT, AT(conf.group_filter) },
	{ "group_scope", CHOICE, AT(conf.group_scope), "base one sub" },
	{ "start_tls", SWITCH, AT(start_tls) },
	{ "tls_check_peer", SWITCH, AT(check_peer) },
	{ "tls_cacert_file", TEXT, AT(conf.client.ca_file) },
	{ "tls_cacert_dir", TEXT, AT(conf.client.ca_dir) },
	{ "tls_ciphers", TEXT, AT(conf.client.ciphers) },
	{ "tls_cert", TEXT, AT(conf.client.cert_file) },
	{ "tls_key", TEXT, AT(conf.client.key_file) },
	{ "use_sasl", SWITCH, AT(use_sasl) },
	{ "size_limit restart debug id sasl_authc_id authz_id sasl_authz_id realm sasl_realm mech "
	  "sasl_mech sasl_secprops",
	  UNUSED },
};

static const struct reading defaults = {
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

static const char way_round[] = "keep Cyrus's saslauthd in a folder of its own, and forward to it "
				"with the saslauthd back end";

/* Negative if the word is not there. */
static int place_among(const char *words, struct slice word)
{
	struct slice rest = slice_of(words);
	struct slice next;

	for (int place = 0; slice_take_word(&rest, &next); place++)
		if (slice_equal_nocase(next, word))
			return place;
	return -1;
}

static const struct key *find_key(struct slice name)
{
	struct slice prefix;

	if (!slice_take_until(&name, '_', &prefix) || !slice_equal_nocase(prefix, SLICE("ldap")))
		return NULL;
	for (size_t i = 0; i < COUNT_OF(keys); i++)
		if (place_among(keys[i].names, name) >= 0)
			return &keys[i];
	return NULL;
}

/* saslauthd reads no further than the start of such a value, so files have comments after it. */
static bool read_word(const struct key *key, struct slice value, int *out, struct fault *why)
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
	if (key->kind == SWITCH) {
		*out = place_among("yes y true t on 1", word) >= 0;
		return *out || place_among("no n false f off 0", word) >= 0 ||
		       refuse(why, FAULT_BAD_FILE, "expected yes or no");
	}
	*out = place_among(key->choices, word);
	return *out >= 0 || refuse(why, FAULT_BAD_FILE, "expected one of: %s", key->choices);
}

static bool read_value(const struct key *key, struct slice value, struct arena *a,
		       struct reading *r, struct fault *why)
{
	void *place = (char *)r + key->offset;

	if (key->kind == UNUSED)
		return true;
	if (value.len == 0 || slice_has(value, '\0'))
		return refuse(why, FAULT_BAD_FILE, "the value is missing, or holds a NUL");
	if (key->kind != SECRET && !text_check_typed(value, why))
		return false;
	if (key->kind != TEXT && key->kind != SECRET)
		return read_word(key, value, place, why);
	*(const char **)place = arena_text(a, key->kind == SECRET ? value : slice_trim(value));
	return *(const char **)place != NULL || out_of_memory(why);
}

static bool is_key_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '_' || c == '-';
}

static bool read_line(struct slice line, struct arena *a, struct reading *r, struct fault *why)
{
	slice_take_while(&line, byte_is_blank);
	if (line.len == 0 || slice_starts(line, "#"))
		return true;

	struct slice name = slice_take_while(&line, is_key_byte);
	slice_take_while(&line, byte_is_blank);
	if (!slice_skip(&line, ":"))
		return text_check_typed(slice_head(line, 3), why) &&
		       refuse(why, FAULT_BAD_FILE, "expected \"key: value\"");
	slice_take_while(&line, byte_is_blank);

	const struct key *key = find_key(name);
	if (key == NULL)
		return refuse(why, FAULT_BAD_FILE,
			      "unknown key \"%.*s\"; correct or remove it, or %s",
			      SLICE_ARG(slice_head(name, 64)), way_round);
	return read_value(key, line, a, r, why) || refuse_within(why, "%.*s", SLICE_ARG(name));
}

bool ldap_conf_has_group(const struct ldap_conf *conf)
{
	return conf->group_dn[0] != '\0' || conf->group_filter[0] != '\0';
}

static bool check_patterns(const struct ldap_conf *conf, struct fault *why)
{
	if (conf->method != LDAP_METHOD_FASTBIND && !ldap_pattern_check_filter(conf->filter, why))
		return refuse_within(why, "ldap_filter");
	if (!ldap_conf_has_group(conf))
		return true;
	if ((conf->group_by_filter ? conf->group_filter : conf->group_dn)[0] == '\0')
		return refuse(why, FAULT_BAD_FILE,
			      "ldap_group_match_method: attr needs ldap_group_dn, and filter needs "
			      "ldap_group_filter");
	return !conf->group_by_filter || ldap_pattern_check_filter(conf->group_filter, why) ||
	       refuse_within(why, "ldap_group_filter");
}

static bool conclude(struct reading *r, struct fault *why)
{
	struct directory_client_options *client = &r->conf.client;

	if (r->use_sasl)
		return refuse(why, FAULT_UNSUPPORTED,
			      "ldap_use_sasl is not supported; use simple binds over TLS, or %s",
			      way_round);
	client->start_tls = r->start_tls;
	client->referrals = r->referrals;
	client->version_2 = r->version;
	client->step_ms = (unsigned)(r->timeout_s > 0 ? r->timeout_s : MAX_SECONDS) * MS_PER_SECOND;
	if (r->check_peer >= 0)
		client->trust = r->check_peer ? LDAP_TRUST_VERIFIED : LDAP_TRUST_ANYONE;
	if (r->conf.group_base[0] == '\0')
		r->conf.group_base = r->conf.base;
	return check_patterns(&r->conf, why);
}

bool ldap_conf_read(const char *name, struct slice text, struct arena *a, struct ldap_conf *out,
		    struct fault *why)
{
	struct reading r = defaults;
	struct slice line;

	for (unsigned number = 1; slice_take_next(&text, '\n', &line); number++)
		if (!read_line(line, a, &r, why))
			return refuse_within(why, "%s:%u", name, number);
	if (!conclude(&r, why))
		return refuse_within(why, "%s", name);
	*out = r.conf;
	return true;
}
