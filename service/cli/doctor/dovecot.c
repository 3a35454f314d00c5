/*
 * Follows a login through this machine's Dovecot: whether its auth process can load the plugin, can
 * connect to the daemon's socket, and in fact relays a challenge. doveconf says who that process
 * is, and where things are.
 */
#include <unistd.h>

#include "base/arena.h"
#include "cli/doctor/as_user.h"
#include "cli/doctor/probe.h"
#include "cli/setup/program.h"
#include "dovecot/client.h"

#define DEFAULT_SOCKET "/run/didauthd/auth"

/* Each is a value, or the items of a list between spaces. */
struct doveconf_values {
	const char *base_dir;
	const char *libexec_dir;
	const char *module_dir;
	const char *mechanisms;
	const char *environment; /* NAME=VALUE */
	const char *passdbs;	 /* SETTING=VALUE, of all of them */
	struct doctor_identity auth;
};

/*
 * Dovecot 2.3 prints "service/auth/user = x", and a list on one line. 2.4 prints the blocks around
 * a setting, and a list as a block of "ITEM = yes" or "NAME = VALUE".
 */
static void flatten(struct slice text, const char *setting, struct buffer *out)
{
	const char *slash = strrchr(setting, '/');
	const char *last_part = slash != NULL ? slash + 1 : setting;

	for (struct slice value, key; slice_take_next(&text, '\n', &value);) {
		if (!slice_take_until(&value, '=', &key))
			continue;
		key = slice_trim(key);
		value = slice_trim(value);
		if (slice_ends(key, last_part))
			buffer_printf(out, "%.*s ", SLICE_ARG(value));
		else if (slice_is(value, "yes"))
			buffer_printf(out, "%.*s ", SLICE_ARG(key));
		else if (!slice_is(value, "no"))
			buffer_printf(out, "%.*s=%.*s ", SLICE_ARG(key), SLICE_ARG(value));
	}
}

static bool query(struct arena *arena, const char *option, const char *setting, const char **out,
		  struct fault *why)
{
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(value);

	if (!program_run(ARGV("doveconf", option, setting), &text, why))
		return false;
	flatten(buffer_slice(&text), setting, &value);
	*out = arena_text(arena, slice_trim(buffer_slice(&value)));
	return (*out != NULL && !value.failed) || out_of_memory(why);
}

/* A service's settings may refer to another, as "$NAME" or on 2.4 "$SET:NAME". */
static bool query_service(struct arena *arena, const char *setting, const char **out,
			  struct fault *why)
{
	SCOPED_BUFFER(expanded);
	const char *text;

	if (!query(arena, "-a", setting, &text, why))
		return false;
	for (struct slice rest = slice_of(text), word; slice_take_word(&rest, &word);) {
		bool is_reference = slice_skip(&word, "$SET:") || slice_skip(&word, "$");

		text = arena_text(arena, word);
		if (text == NULL)
			return out_of_memory(why);
		if (is_reference && !query(arena, "-a", text, &text, why))
			return false;
		buffer_printf(&expanded, "%s ", text);
	}
	*out = arena_text(arena, slice_trim(buffer_slice(&expanded)));
	return (*out != NULL && !expanded.failed) || out_of_memory(why);
}

/* The auth process looks for plugins below the directory that was compiled in. */
static bool read_settings(struct arena *arena, struct doveconf_values *out, struct fault *why)
{
	return query(arena, "-a", "base_dir", &out->base_dir, why) &&
	       query(arena, "-a", "libexec_dir", &out->libexec_dir, why) &&
	       query(arena, "-d", "mail_plugin_dir", &out->module_dir, why) &&
	       query(arena, "-a", "auth_mechanisms", &out->mechanisms, why) &&
	       query(arena, "-a", "import_environment", &out->environment, why) &&
	       query(arena, "-a", "passdb", &out->passdbs, why) &&
	       query_service(arena, "service/auth/user", &out->auth.user, why) &&
	       query_service(arena, "service/auth/group", &out->auth.group, why) &&
	       query_service(arena, "service/auth/extra_groups", &out->auth.extra_groups, why);
}

/* Empty if it is not set. Of several, the last one holds. */
static struct slice find_socket(const struct doveconf_values *values)
{
	struct slice found = { 0 };

	for (struct slice rest = slice_of(values->environment), word;
	     slice_take_word(&rest, &word);)
		if (slice_skip(&word, "DIDAUTHD_SOCKET="))
			found = word;
	return found;
}

static bool has_challenge(const struct doveconf_values *values)
{
	return slice_lists_nocase(slice_of(values->mechanisms), SLICE(DOCTOR_MECHANISM));
}

static bool needs_plugin(const struct doveconf_values *values)
{
	return has_challenge(values) ||
	       slice_lists_nocase(slice_of(values->mechanisms), SLICE("PASSKEY")) ||
	       slice_lists(slice_of(values->passdbs), SLICE("driver=didauthd"));
}

static void check_socket(struct doctor *doctor, const void *context)
{
	const struct doveconf_values *values = context;
	struct slice address = find_socket(values);
	SCOPED(transport_close) struct transport transport = { 0 };
	SCOPED_BUFFER(endpoint);
	struct fault why;

	if (address.len == 0)
		address = SLICE(DEFAULT_SOCKET);
	if (slice_starts(address, "/"))
		buffer_add_text(&endpoint, "unix:");
	buffer_add(&endpoint, address);
	if (!doctor_greet_auth_socket(&transport, buffer_slice(&endpoint), &why))
		doctor_report(doctor, "dovecot-socket",
			      "List that socket in [dovecot] listen with that user as its owner, "
			      "and restart didauthd.",
			      "Dovecot's auth process, as user %s, cannot use %.*s: %s",
			      values->auth.user, SLICE_ARG(address), why.detail);
}

/* An auth process that cannot load the plugin, or has none for its settings, does not greet. */
static bool ask_dovecot(const struct doveconf_values *values, struct fault *why)
{
	const struct transport_request request = { .mechanism = DOCTOR_MECHANISM,
						   .service = DOCTOR_SERVICE,
						   .secured = true };
	SCOPED(transport_close) struct transport transport = { 0 };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };
	SCOPED_BUFFER(endpoint);

	buffer_printf(&endpoint, "unix:%s/auth-client", values->base_dir);
	if (!doctor_greet_auth_socket(&transport, buffer_slice(&endpoint), why))
		return false;
	if (!has_challenge(values))
		return true;
	if (!transport_offers(&transport.mechanisms, DOCTOR_MECHANISM))
		return refuse(why, FAULT_UNSUPPORTED, "it does not offer " DOCTOR_MECHANISM);
	/* The daemon's policy may forbid the mechanism, which is an answer too. */
	return dovecot_client_start(&transport, &request, true, &reply, why) ||
	       why->code == FAULT_LOGIN_REFUSED;
}

static void check_path(struct doctor *doctor, const struct doveconf_values *values)
{
	size_t earlier_findings = json_array_size(doctor->findings);
	struct fault why;

	doctor_run_as(doctor, &values->auth, check_socket, values);
	if (json_array_size(doctor->findings) == earlier_findings && !ask_dovecot(values, &why))
		doctor_report(doctor, "dovecot-no-answer",
			      "Start Dovecot, or run doveadm reload. Its log says why it fails.",
			      "the running Dovecot passes no login on to didauthd: %s", why.detail);
}

void doctor_check_dovecot(struct doctor *doctor)
{
	struct doveconf_values values = { 0 };
	SCOPED_ARENA(arena);
	SCOPED_BUFFER(plugin);
	SCOPED_BUFFER(program);
	struct fault why;

	if (!program_exists("doveconf"))
		return;
	if (!read_settings(&arena, &values, &why)) {
		doctor_report(doctor, "unchecked",
			      "Run this as root, or correct Dovecot's settings.",
			      "cannot read Dovecot's settings: %s", why.detail);
		return;
	}
	buffer_printf(&plugin, "%s/auth/libdidauthd.so", values.module_dir);
	buffer_printf(&program, "%s/auth", values.libexec_dir);
	if (access(buffer_text(&plugin), F_OK) != 0) {
		if (needs_plugin(&values))
			doctor_report(doctor, "plugin-missing",
				      "Install didauthd-dovecot, or take didauthd out of Dovecot's "
				      "settings.",
				      "Dovecot's auth process cannot start without %s",
				      buffer_text(&plugin));
		return;
	}
	/* Dovecot loads the plugin whether or not its settings make use of it. */
	if (doctor_check_plugin_abi(doctor, buffer_text(&plugin), buffer_text(&program)) &&
	    needs_plugin(&values))
		check_path(doctor, &values);
}
