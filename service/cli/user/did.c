/* didauth did: prints the DID of a key, those of ssh-agent's keys, or a did:web document. */
#include "base/text.h"
#include "cli/key_flags.h"
#include "cli/output.h"
#include "client/keys/key_dids.h"
#include "client/keys/ssh_key.h"
#include "did/web_url.h"

static const struct flag method_flag = {
	.name = "method",
	.value = "key|jwk",
	.help = "Spell the key itself as this DID",
};
static const struct flag agent_flag = {
	.name = "agent",
	.help = "List every key that ssh-agent holds",
};
static const struct flag document_flag = {
	.name = "document",
	.help = "Print the did.json to publish for --did did:web:...",
};

static bool write_did(const struct command_line *args, const struct public_key *key,
		      struct buffer *did, struct fault *why)
{
	struct slice method = slice_of(flag_value(args, &method_flag));

	if (slice_is(method, "jwk"))
		key_did_write_jwk(did, key);
	else if (slice_is(method, "key") || method.len == 0)
		key_did_write_key(did, key);
	else
		return refuse(why, FAULT_BAD_SETTING,
			      "--method is key or jwk; for a did:web use --did and --document");
	return buffer_check(did, why);
}

static bool list_key(const struct command_line *args, const struct ssh_agent_key *key, json_t *list,
		     struct fault *why)
{
	SCOPED_BUFFER(fingerprint);
	SCOPED_BUFFER(comment);
	SCOPED_BUFFER(did);

	ssh_key_fingerprint(&fingerprint, key->blob);
	text_escape(&comment, key->comment, "");
	if (!write_did(args, &key->public, &did, why))
		return false;
	if (!flag_given(args, &json_flag))
		print_line("%s %s %s", buffer_text(&did), buffer_text(&fingerprint),
			   buffer_text(&comment));
	json_t *entry = json_pack("{ss ss ss ss}", "did", buffer_text(&did), "type",
				  key_type_name(key->public.type), "fingerprint",
				  buffer_text(&fingerprint), "comment", buffer_text(&comment));
	if (json_array_append_new(list, entry) != 0 || fingerprint.failed || comment.failed)
		return out_of_memory(why);
	return true;
}

static bool list_agent(const struct command_line *args, struct fault *why)
{
	SCOPED_JSON list = json_array();
	struct ssh_agent_keys all;
	SCOPED_DIAL(agent);
	SCOPED_ARENA(a);

	if (flag_given(args, &key_flag) || flag_given(args, &did_flag) ||
	    flag_given(args, &document_flag))
		return refuse(why, FAULT_BAD_SETTING,
			      "--agent takes no --key, --did or --document");
	if (!ssh_agent_connect(&agent, why) || !ssh_agent_list(&agent, &a, &all, why))
		return false;
	if (all.count == 0)
		return refuse(why, FAULT_NO_KEY, "ssh-agent holds no Ed25519, ECDSA or RSA key");
	for (size_t i = 0; i < all.count; i++)
		if (!list_key(args, &all.keys[i], list, why))
			return false;
	return !flag_given(args, &json_flag) || print_json(list, why);
}

static bool print_document(const struct signer *signer, struct fault *why)
{
	struct slice specific = slice_of(signer->did);
	SCOPED_BUFFER(url);

	if (!slice_skip(&specific, "did:web:"))
		return refuse(why, FAULT_BAD_SETTING,
			      "--document needs a did:web, as in --did did:web:example.org:alice");
	if (!did_web_url(specific, "did.json", &url, why))
		return refuse(why, FAULT_BAD_SETTING, "%s", why->detail);
	SCOPED_JSON document = key_did_document(signer->did, &signer->public);
	if (!print_json(document, why))
		return false;
	print_note("Publish this at %s", buffer_text(&url));
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED_SIGNER(signer);
	SCOPED_BUFFER(written);

	if (flag_given(args, &agent_flag))
		return list_agent(args, why);
	if (!key_flags_load(args, NULL, &signer, why) || !signer_find(&signer, why) ||
	    !write_did(args, &signer.public, &written, why))
		return false;
	if (flag_given(args, &document_flag))
		return print_document(&signer, why);

	const char *did = flag_given(args, &method_flag) ? buffer_text(&written) : signer.did;
	if (flag_given(args, &json_flag)) {
		SCOPED_JSON result = json_pack("{ss ss so}", "did", did, "type",
					       key_type_name(signer.public.type), "jwk",
					       jwk_encode(&signer.public));

		return print_json(result, why);
	}
	print_line("%s", did);
	return true;
}

COMMAND(did) = {
	.name = "did",
	.summary = "Print the DID of a key",
	.details = "This needs no passphrase. An SSH public key will do for --key.",
	.flags = FLAGS(&key_flag, &method_flag, &agent_flag, &did_flag, &document_flag,
		       &config_flag, &json_flag),
	.run = run,
};
