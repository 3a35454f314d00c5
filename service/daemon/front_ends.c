#include "daemon/front_ends.h"

#include "diameter/diameter.h"
#include "diasasl/server.h"
#include "dovecot/server.h"
#include "http/api.h"
#include "http/portal/portal.h"
#include "saslauthd/server.h"

const struct front_entry front_ends[] = {
	{ .kind = &dovecot_front_end,
	  .listener_offset = IN_CONFIG(dovecot.listener),
	  .options_offset = IN_CONFIG(dovecot) },
	{ .kind = &saslauthd_front_end,
	  .listener_offset = IN_CONFIG(saslauthd),
	  .options_offset = IN_CONFIG(saslauthd) },
	{ .kind = &diasasl_front_end,
	  .listener_offset = IN_CONFIG(diasasl.listener),
	  .options_offset = IN_CONFIG(diasasl) },
	{ .kind = &http_api_front_end,
	  .listener_offset = IN_CONFIG(http.listener),
	  .options_offset = IN_CONFIG(http) },
	{ .kind = &portal_front_end,
	  .listener_offset = IN_CONFIG(portal.listener),
	  .options_offset = IN_CONFIG(portal),
	  .never_relays = true },
	{ .kind = &diameter_front_end,
	  .listener_offset = IN_CONFIG(diameter.node.listener),
	  .options_offset = IN_CONFIG(diameter),
	  .never_relays = true },
};
_Static_assert(COUNT_OF(front_ends) == FRONT_COUNT, "FRONT_COUNT must count the rows");

const struct listener_options *front_entry_listener(const struct front_entry *entry,
						    const struct config *config)
{
	return (const void *)((const char *)config + entry->listener_offset);
}

const void *front_entry_options(const struct front_entry *entry, const struct config *config)
{
	return (const char *)config + entry->options_offset;
}

bool front_entry_is_on(const struct front_entry *entry, const struct config *config)
{
	return front_entry_listener(entry, config)->listen[0] != '\0';
}

bool front_ends_check(const struct config *config, const struct config *first, struct fault *why)
{
	bool any = false;

	for (size_t i = 0; i < FRONT_COUNT; i++) {
		const struct front_entry *entry = &front_ends[i];
		const struct front_kind *kind = entry->kind;

		if (!front_entry_is_on(entry, config) && !front_entry_is_on(entry, first))
			continue;
		any = true;
		if (!listener_check(front_entry_listener(entry, config), why))
			return refuse_within(why, "[%s]", kind->name);
		if (kind->check != NULL && !kind->check(front_entry_options(entry, config), why))
			return refuse_within(why, "[%s]", kind->name);
	}
	if (!any)
		return refuse(why, FAULT_BAD_SETTING,
			      "nothing to serve: set listen in [dovecot], [saslauthd], [http] or "
			      "[portal]");
	return true;
}
