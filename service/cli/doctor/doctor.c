/* didauth doctor: checks a site from end to end, and says how to mend what it finds. */
#include <stdlib.h>
#include <string.h>

#include "cli/admin/context.h"
#include "cli/doctor/report.h"
#include "cli/output.h"
#include "config/sources.h"

/* The file that was in fact read, from an origin such as "didauthd.conf:12". */
static void write_config_path(struct buffer *out, const struct config *config)
{
	const struct config_entry *g = config->given;

	while (g != NULL && g->line == 0)
		g = g->next;
	if (g != NULL)
		buffer_add(out,
			   slice_from(g->origin, (size_t)(strrchr(g->origin, ':') - g->origin)));
}

static void examine(struct checkup c, bool *is_incomplete)
{
	SCOPED(config_free) struct config config = { 0 };
	SCOPED_BUFFER(path);
	struct fault why;

	if (site_read_config(c.args, &config, &why)) {
		write_config_path(&path, &config);
		c.config = &config;
		c.config_path = path.len > 0 ? buffer_text(&path) : NULL;
		checkup_settings(&c);
		checkup_files(&c);
		checkup_listeners(&c);
		checkup_store(&c);
		checkup_directory(&c);
	} else {
		checkup_report(&c, "configuration",
			       "Correct it and run this again: the other checks need the settings.",
			       "%s", why.detail);
	}
	*is_incomplete = c.is_incomplete || path.failed;
}

static void print_findings(json_t *findings)
{
	json_t *finding;
	size_t i;

	json_array_foreach (findings, i, finding) {
		print_line("%.*s: %.*s", SLICE_ARG(json_member(finding, "code")),
			   SLICE_ARG(json_member(finding, "problem")));
		print_line("    %.*s", SLICE_ARG(json_member(finding, "remedy")));
	}
	if (json_array_size(findings) == 0)
		print_line("Nothing is wrong.");
}

static bool report_on_site(const struct arguments *args, bool *is_healthy, struct fault *why)
{
	SCOPED_JSON findings = json_array();
	bool is_incomplete;

	examine((struct checkup){ .args = args, .findings = findings }, &is_incomplete);
	if (findings == NULL || is_incomplete)
		return out_of_memory(why);

	size_t count = json_array_size(findings);
	SCOPED_JSON report =
		json_pack("{sssO}", "status", count == 0 ? "ok" : "fail", "findings", findings);
	if (!flag_given(args, &json_flag))
		print_findings(findings);
	else if (!print_json(report, why))
		return false;
	*is_healthy = count == 0;
	return true;
}

static bool run(const struct arguments *args, struct fault *why)
{
	bool is_healthy;

	if (!report_on_site(args, &is_healthy, why))
		return false;
	/* Findings are this command's result, and no fault of its own for main() to print. */
	if (!is_healthy)
		exit(EXIT_FAILURE);
	return true;
}

COMMAND(doctor) = {
	.name = "doctor",
	.summary = "Check a site, and say how to mend what is wrong",
	.details =
		"Run it as root, beside the running daemon. It changes nothing, and exits with 1\n"
		"if it finds anything.",
	.flags = FLAGS(&site_config_flag, &site_set_flag, &json_flag),
	.run = run,
};
