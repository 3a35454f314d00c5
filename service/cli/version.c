/* didauth version */
#include "base/version.h"
#include "cli/command.h"
#include "cli/output.h"

static bool run(const struct command_line *args, struct fault *why)
{
	if (flag_given(args, &json_flag)) {
		SCOPED_JSON result = json_pack("{ss}", "version", DIDAUTHD_VERSION);

		return print_json(result, why);
	}
	print_line("didauth %s", DIDAUTHD_VERSION);
	return true;
}

COMMAND(version) = {
	.name = "version",
	.summary = "Print the version",
	.flags = FLAGS(&json_flag),
	.run = run,
};
