/*
 * Follows a login through this machine's Postfix. Each smtpd that offers AUTH must reach its SASL
 * socket as mail_owner, from the queue directory, and inside its chroot if it has one. That socket
 * may be the daemon's or Dovecot's: a login depends on it either way.
 */
#include "base/file.h"
#include "cli/doctor/as_user.h"
#include "cli/doctor/probe.h"
#include "cli/setup/program.h"

#define DEFAULT_SASLAUTHD "/var/run/saslauthd/mux"

enum {
	MAX_CYRUS_FILE = 64 * 1024
};

/* As postconf prints them: lines of "NAME = VALUE". */
struct postconf_values {
	struct buffer main;
	struct buffer fields;	 /* of master.cf, named SERVICE/TYPE/FIELD */
	struct buffer overrides; /* its -o options, named SERVICE/TYPE/PARAMETER */
};

struct smtpd_service {
	struct slice name; /* SERVICE/TYPE */
	struct buffer socket;
	bool is_saslauthd;
	struct doctor_identity identity;
};

static bool find_value(struct slice lines, const char *name, uint8_t separator, struct slice *out)
{
	for (struct slice line, key; slice_take_next(&lines, '\n', &line);)
		if (slice_take_until(&line, separator, &key) && slice_is(slice_trim(key), name)) {
			*out = slice_trim(line);
			return true;
		}
	return false;
}

static bool find_for_service(const struct buffer *lines, struct slice service, const char *name,
			     struct slice *out)
{
	SCOPED_BUFFER(key);

	buffer_printf(&key, "%.*s/%s", SLICE_ARG(service), name);
	return find_value(buffer_slice(lines), buffer_text(&key), '=', out);
}

static struct slice parameter(const struct postconf_values *values, struct slice service,
			      const char *name)
{
	struct slice value;

	if (find_for_service(&values->overrides, service, name, &value) ||
	    find_value(buffer_slice(&values->main), name, '=', &value))
		return value;
	return SLICE("");
}

static bool is_chrooted(const struct postconf_values *values, struct slice service)
{
	struct slice field;

	if (find_for_service(&values->fields, service, "chroot", &field) && !slice_is(field, "-"))
		return slice_is(field, "y");
	return slice_is(parameter(values, service, "compatibility_level"), "0");
}

/* False if Cyrus SASL is not set up to ask saslauthd. */
static bool find_saslauthd(const struct postconf_values *values, struct smtpd_service *smtpd)
{
	struct slice directories = parameter(values, smtpd->name, "cyrus_sasl_config_path");
	struct slice path = SLICE(DEFAULT_SASLAUTHD);
	struct slice directory;
	struct slice methods;
	SCOPED_BUFFER(name);
	SCOPED_BUFFER(text);
	struct fault why;

	if (slice_take_next(&directories, ':', &directory))
		buffer_add(&name, directory);
	else
		buffer_printf(&name, "%.*s/sasl",
			      SLICE_ARG(parameter(values, smtpd->name, "config_directory")));
	buffer_printf(&name, "/%.*s.conf",
		      SLICE_ARG(parameter(values, smtpd->name, "smtpd_sasl_path")));
	if (!file_read_text(buffer_text(&name), MAX_CYRUS_FILE, &text, &why) ||
	    !find_value(buffer_slice(&text), "pwcheck_method", ':', &methods) ||
	    !slice_lists(methods, SLICE("saslauthd")))
		return false;
	find_value(buffer_slice(&text), "saslauthd_path", ':', &path);
	buffer_printf(&smtpd->socket, "unix:%.*s", SLICE_ARG(path));
	smtpd->is_saslauthd = true;
	return true;
}

/* False if logins go to no socket. */
static bool find_socket(const struct postconf_values *values, struct smtpd_service *smtpd)
{
	struct slice path = parameter(values, smtpd->name, "smtpd_sasl_path");

	if (!slice_is(parameter(values, smtpd->name, "smtpd_sasl_type"), "dovecot"))
		return find_saslauthd(values, smtpd);
	if (!slice_skip(&path, "inet:") && !slice_starts(path, "unix:"))
		buffer_add_text(&smtpd->socket, "unix:");
	buffer_add(&smtpd->socket, path);
	return true;
}

static bool ask_socket(const struct smtpd_service *smtpd, struct fault *why)
{
	SCOPED(transport_close) struct transport transport = { 0 };
	struct endpoint endpoint;

	if (!smtpd->is_saslauthd)
		return doctor_greet_auth_socket(&transport, buffer_slice(&smtpd->socket), why);
	return endpoint_parse(buffer_slice(&smtpd->socket), &endpoint, why) &&
	       doctor_ask_saslauthd(&endpoint, why);
}

static void check_socket(struct doctor *doctor, const void *context)
{
	const struct smtpd_service *smtpd = context;
	struct fault why;

	if (!ask_socket(smtpd, &why))
		doctor_report(doctor, "postfix-socket",
			      "Start the server behind that socket, and have it listen there with "
			      "that user as the owner.",
			      "Postfix's %.*s, as user %s %s %s, cannot use %s: %s",
			      SLICE_ARG(smtpd->name), smtpd->identity.user,
			      smtpd->identity.is_chrooted ? "chrooted in" : "in",
			      smtpd->identity.directory, buffer_text(&smtpd->socket), why.detail);
}

/* An smtpd of the type "pass" gets its clients from postscreen, which serves only that port. */
static bool serves_port_25(struct slice service)
{
	return slice_is(service, "smtp/inet") || slice_is(service, "25/inet") ||
	       slice_ends(service, ":smtp/inet") || slice_ends(service, ":25/inet") ||
	       slice_ends(service, "/pass");
}

static void warn_of_port_25(struct doctor *doctor, struct slice service)
{
	SCOPED_BUFFER(problem);

	buffer_printf(&problem,
		      "Postfix's %.*s offers logins on port 25, so an outage of its SASL server "
		      "can stop incoming mail",
		      SLICE_ARG(service));
	doctor_warn(doctor, "logins-on-port-25", buffer_slice(&problem),
		    "Move its users to submission, and set smtpd_sasl_auth_enable = no for it.");
}

static void check_smtpd(struct doctor *doctor, const struct postconf_values *values,
			struct slice name)
{
	struct smtpd_service smtpd = { .name = name };
	SCOPED_BUFFER(owner);
	SCOPED_BUFFER(queue);

	if (!slice_equal_nocase(parameter(values, name, "smtpd_sasl_auth_enable"), SLICE("yes")))
		return;
	if (serves_port_25(name))
		warn_of_port_25(doctor, name);
	buffer_add(&owner, parameter(values, name, "mail_owner"));
	buffer_add(&queue, parameter(values, name, "queue_directory"));
	smtpd.identity = (struct doctor_identity){ .user = buffer_text(&owner),
						   .has_listed_groups = true,
						   .directory = buffer_text(&queue),
						   .is_chrooted = is_chrooted(values, name) };
	if (find_socket(values, &smtpd))
		doctor_run_as(doctor, &smtpd.identity, check_socket, &smtpd);
	if (owner.failed || queue.failed || smtpd.socket.failed)
		doctor->is_incomplete = true;
	buffer_free(&smtpd.socket);
}

static void check_services(struct doctor *doctor, const struct postconf_values *values)
{
	struct slice lines = buffer_slice(&values->fields);

	for (struct slice line, key, program; slice_take_next(&lines, '\n', &line);)
		if (slice_take_word(&line, &key) && slice_ends(key, "/command") &&
		    slice_skip(&line, " = ") && slice_take_word(&line, &program) &&
		    slice_is(program, "smtpd"))
			check_smtpd(doctor, values, slice_head(key, key.len - strlen("/command")));
}

void doctor_check_postfix(struct doctor *doctor)
{
	struct postconf_values values = { 0 };
	struct fault why;

	if (!program_exists("postconf"))
		return;
	if (program_run(ARGV("postconf", "-x"), &values.main, &why) &&
	    program_run(ARGV("postconf", "-F"), &values.fields, &why) &&
	    program_run(ARGV("postconf", "-Px"), &values.overrides, &why))
		check_services(doctor, &values);
	else
		doctor_report(doctor, "unchecked", "Correct Postfix's settings.",
			      "cannot read Postfix's settings: %s", why.detail);
	buffer_free(&values.main);
	buffer_free(&values.fields);
	buffer_free(&values.overrides);
}
