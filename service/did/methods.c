#include "did/methods.h"

#include "did/multihash.h"

static const struct did_method *const methods[] = {
	&did_method_key,   &did_method_jwk,  &did_method_web,
	&did_method_webvh, &did_method_peer, &did_method_plc,
};

static const struct did_method *find_working(const struct resolver_options *options,
					     struct slice name, enum fault_code code,
					     struct fault *why)
{
	SCOPED_BUFFER(names);

	if (slice_lists(slice_of(options->remote.methods), name))
		return &did_method_remote;
	if (slice_is(name, did_method_plc.name) && slice_of(options->plc.directory).len == 0) {
		fault_set(why, code, "did:plc needs [plc] directory, which is not set");
		return NULL;
	}
	for (size_t i = 0; i < COUNT_OF(methods); i++)
		if (slice_is(name, methods[i]->name))
			return methods[i];
	for (size_t i = 0; i < COUNT_OF(methods); i++)
		buffer_printf(&names, " %s", methods[i]->name);
	fault_set(
		why, code,
		"unknown DID method \"%.*s\"; the methods are:%s, and those of [resolver] methods",
		SLICE_ARG(slice_head(name, 40)), buffer_text(&names));
	return NULL;
}

const struct did_method *did_methods_find(const struct resolver_options *options, struct slice name,
					  struct fault *why)
{
	struct slice allowed = slice_of(options->methods);

	if (allowed.len == 0 || slice_lists(allowed, name))
		return find_working(options, name, FAULT_METHOD_NOT_ALLOWED, why);
	fault_set(why, FAULT_METHOD_NOT_ALLOWED, "did:%.*s is not in [did] methods",
		  SLICE_ARG(slice_head(name, 40)));
	return NULL;
}

static bool check_remote(const struct remote_options *remote, struct fault *why)
{
	struct slice list = slice_trim(slice_of(remote->methods));
	struct slice token = slice_of(remote->token);
	bool has_url = slice_of(remote->url).len > 0;

	if ((has_url && list.len == 0) || (!has_url && list.len + token.len > 0))
		return refuse(why, FAULT_BAD_SETTING, "[resolver] needs both url and methods");
	for (struct slice name; slice_take_word(&list, &name);)
		if (!did_is_method_name(name))
			return refuse(
				why, FAULT_BAD_SETTING,
				"[resolver] methods: \"%.*s\" is not a name such as ion or ethr",
				SLICE_ARG(slice_head(name, 40)));
	if (!slice_all(token, byte_is_graphic))
		return refuse(
			why, FAULT_BAD_SETTING,
			"[resolver] token must be ASCII without blanks, and without \"Bearer\"");
	return true;
}

bool did_methods_check(const struct resolver_options *options, struct fault *why)
{
	struct slice list = slice_of(options->methods);

	if (!check_remote(&options->remote, why))
		return false;
	if (list.len > 0 && slice_trim(list).len == 0)
		return refuse(why, FAULT_BAD_SETTING, "no DID method is allowed");
	for (struct slice name; slice_take_word(&list, &name);)
		if (find_working(options, name, FAULT_BAD_SETTING, why) == NULL)
			return refuse_within(why, "[did] methods");
	return true;
}

void did_methods_digest(struct buffer *out, const struct resolver_options *options)
{
	const char *const texts[] = {
		options->fetch.ca_file, options->fetch.allow_networks, options->plc.directory,
		options->remote.url,	options->remote.methods,       options->remote.token,
	};
	const unsigned numbers[] = {
		options->max_document_bytes,  options->max_keys,
		options->webvh.max_log_bytes, options->webvh.max_entries,
		options->webvh.max_witnesses, options->webvh.max_signatures,
		options->plc.atproto_key,
	};
	SCOPED_BUFFER(all);

	for (size_t i = 0; i < COUNT_OF(texts); i++)
		buffer_add_field32(&all, slice_of(texts[i]));
	for (size_t i = 0; i < COUNT_OF(numbers); i++)
		buffer_add_u32(&all, numbers[i]);
	out->failed |= all.failed;
	multihash_add(out, buffer_slice(&all));
}
