/* Stands in for this directory in a build without realm crossover. */
#include "diameter/diameter.h"

static bool check(const void *options, struct fault *why)
{
	(void)options;
	return refuse(why, FAULT_BAD_SETTING,
		      "this didauthd was built without realm crossover, which needs libunbound, "
		      "Kerberos and WITH_CROSSOVER=yes");
}

const struct front_kind diameter_front_end = { .name = "diameter", .check = check };

struct relay_transport *diameter_client_new(const struct diameter_client_setup *options,
					    struct fault *why)
{
	check(options, why);
	fault_prefix(why, "[relay]");
	return NULL;
}
