#include "account/passkey_options.h"

static bool keep_text(struct arena *a, struct slice text, const char **out, struct fault *why)
{
	*out = arena_text(a, text);
	return *out != NULL || out_of_memory(why);
}

static bool check_unused(const struct passkey_options *options, struct fault *why)
{
	if (*options->party.origins != '\0' || *options->portal_url != '\0' ||
	    *options->issue_tokens != '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "[passkey] rp_id is not set; use your domain, such as example.org");
	return true;
}

static struct slice first_web_origin(struct slice origins)
{
	struct slice origin;

	while (slice_take_word(&origins, &origin))
		if (slice_starts(origin, "http"))
			return origin;
	return SLICE("");
}

bool passkey_options_settle(struct passkey_options *options, struct arena *a, struct fault *why)
{
	struct relying_party *party = &options->party;
	struct slice url = slice_of(options->portal_url);
	struct slice portal_origin = { 0 };
	SCOPED_BUFFER(origins);

	if (!passkeys_are_on(options))
		return check_unused(options, why);
	if (url.len > 0 && !party_origin_of(party->id, url, &portal_origin, why))
		return refuse_within(why, "[portal] url");
	if (*party->origins != '\0')
		buffer_add_text(&origins, party->origins);
	else
		buffer_printf(&origins, "https://%s", party->id);
	buffer_printf(&origins, " %.*s", SLICE_ARG(portal_origin));
	if (url.len == 0)
		url = first_web_origin(buffer_slice(&origins));
	while (slice_ends(url, "/"))
		url.len--;
	if (*options->site_name == '\0')
		options->site_name = party->id;
	return buffer_check(&origins, why) && keep_text(a, url, &options->portal_url, why) &&
	       keep_text(a, slice_trim(buffer_slice(&origins)), &party->origins, why);
}

bool passkey_options_keep(struct passkey_options *options, struct arena *a, struct fault *why)
{
	const char **texts[] = {
		&options->party.id,  &options->party.origins, &options->party.top_origins,
		&options->site_name, &options->portal_url,    &options->issue_tokens,
		&options->helpdesk,
	};

	for (size_t i = 0; i < COUNT_OF(texts); i++)
		if (!keep_text(a, slice_of(*texts[i]), texts[i], why))
			return false;
	return true;
}
