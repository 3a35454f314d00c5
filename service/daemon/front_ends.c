#include "daemon/front_ends.h"

#include "diameter/diameter.h"
#include "http/portal/portal.h"
#include "saslauthd/server.h"

void fronts_plan(struct fronts *out, const struct config *config)
{
	const struct http_config *http = &config->http;
	const struct portal_config *portal = &config->portal;

	*out = (struct fronts){
		.plans = {
			[FRONT_DOVECOT] = { &dovecot_front_end, &config->dovecot.listener, &out->dovecot },
			[FRONT_DIASASL] = { &diasasl_front_end, &config->diasasl.listener, &out->diasasl },
			[FRONT_SASLAUTHD] = { &saslauthd_front_end, &config->saslauthd, NULL },
			[FRONT_HTTP] = { &api_front_end, &http->listener, &out->api },
			[FRONT_PORTAL] = { &portal_front_end, &portal->listener, &out->portal, .never_relays = true },
			[FRONT_DIAMETER] = { &diameter_front_end, &config->diameter.node.listener, &config->diameter, .never_relays = true },
		},
		.dovecot = { .assume_secured = config->dovecot.assume_secured },
		.diasasl = { config->diasasl.assume_secured, config->diasasl.max_sessions, config->diasasl.idle_ms },
		.api = { http->token, http->admin_token, { http->tls.certificate, http->tls.key } },
		.portal = { &config->passkey, portal->trusted_proxies, portal->services,
			    portal->address_rate, portal->sign_in_rate,
			    { portal->tls.certificate, portal->tls.key } },
	};
}

bool front_is_on(const struct front_plan *plan)
{
	return plan->listener->listen[0] != '\0';
}

bool fronts_check(const struct fronts *fronts, const struct fronts *on, struct fault *why)
{
	bool any = false;

	for (size_t i = 0; i < FRONT_COUNT; i++) {
		const struct front_plan *plan = &fronts->plans[i];

		if (!front_is_on(plan) && !front_is_on(&on->plans[i]))
			continue;
		any = true;
		if (!bind_check_access(&plan->listener->access, why) ||
		    (plan->kind->check != NULL && !plan->kind->check(plan->options, why)))
			return refuse_within(why, "[%s]", plan->kind->name);
	}
	return any ||
	       refuse(why, FAULT_BAD_SETTING,
		      "nothing to serve: set listen in [dovecot], [saslauthd], [http] or [portal]");
}
