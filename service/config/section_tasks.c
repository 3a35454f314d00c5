/* docs/tasks.md and docs/external.md explain each row. */
#include "config/section_tasks.h"

#include "policy/domains.h"

/* clang-format off */
static const struct setting tasks[] = {
	{ "passkey_services", SETTING_TEXT, IN_CONFIG(sasl.tasks.passkey_services) },
	{ "passkey_accounts", SETTING_TEXT, IN_CONFIG(sasl.tasks.passkey_accounts) },
	{ "passkey_exempt", SETTING_TEXT, IN_CONFIG(sasl.tasks.passkey_exempt) },
	{ "did_upgrade", SETTING_FLAG, IN_CONFIG(sasl.tasks.did_upgrade), "no" },
	{ "dids_per_account", SETTING_NUMBER, IN_CONFIG(sasl.tasks.max_dids), "8", "1", "32" },
};

static const struct setting external[] = {
	{ "enabled", SETTING_FLAG, IN_CONFIG(sasl.external.enabled), "no" },
	{ "domains", SETTING_TEXT, IN_CONFIG(sasl.external.domains), .check = domains_check },
};
/* clang-format on */

const struct section tasks_section = SECTION("tasks", tasks);
const struct section external_section = SECTION("external", external);
