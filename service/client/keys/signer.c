/*
 * A signer hides where the user's private key is: in a didauth key file, which a passphrase
 * decrypts, or in ssh-agent. The key is the one that the `key` setting names, or else the default
 * key file, or else the agent's only key. An OpenSSH key file only says which of the agent's keys
 * to use.
 *
 * Finding the public key and the DID is kept apart from unlocking, so that a caller can learn
 * whether there is a key without prompting, and can prompt before a server starts to wait.
 */
#include "client/keys/signer.h"

#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "client/keys/key_dids.h"
#include "client/keys/ssh_key.h"

enum {
	PASSPHRASE_TRIES = 3,
	MAX_NOTICE = 1024
};

void signer_free(struct signer *signer)
{
	profile_free(&signer->profile);
	private_key_free(&signer->private);
	arena_free(&signer->arena);
	*signer = (struct signer){ 0 };
}

static bool parse_key(struct signer *signer, struct slice text, struct fault *why)
{
	text = slice_trim(text);
	if (slice_starts(text, "{")) {
		bool is_read = key_file_parse(&signer->arena, text, &signer->file, why);

		signer->public = signer->file.public;
		return is_read;
	}
	if (slice_starts(text, "-----BEGIN ") && !slice_starts(text, SSH_PRIVATE_BEGIN))
		return refuse(why, FAULT_UNSUPPORTED, "a PEM key needs didauth keygen --import");
	return ssh_key_read_public(&signer->arena, text, &signer->public, why);
}

static bool find_in_file(struct signer *signer, const char *path, struct fault *why)
{
	SCOPED_BUFFER(text);

	signer->path = path;
	if (!file_read_text(path, KEY_FILE_MAX, &text, why))
		return false;
	if (!parse_key(signer, buffer_slice(&text), why))
		return refuse(why, fault_is_temporary(why->code) ? why->code : FAULT_BAD_FILE,
			      "%s: %s", path, why->detail);
	return true;
}

static bool list_agent(struct signer *signer, struct ssh_agent_keys *out, struct fault *why)
{
	SCOPED_DIAL(agent);

	return ssh_agent_connect(&agent, why) && ssh_agent_list(&agent, &signer->arena, out, why);
}

static bool is_named(const struct ssh_agent_key *key, struct slice name)
{
	SCOPED_BUFFER(fingerprint);

	ssh_key_fingerprint(&fingerprint, key->blob);
	return name.len == 0 || slice_equal(name, key->comment) ||
	       slice_equal(name, buffer_slice(&fingerprint)) || key_did_encodes(name, &key->public);
}

/* Exactly one key must match: which DID logs in must not depend on the order of ssh-add. */
static bool find_in_agent(struct signer *signer, struct slice name, struct fault *why)
{
	struct slice did = slice_of(signer->profile.values[PROFILE_DID]);
	struct ssh_agent_keys all;
	size_t matches = 0;

	if (name.len == 0 && (slice_starts(did, "did:key:") || slice_starts(did, "did:jwk:")))
		name = did;
	if (!list_agent(signer, &all, why))
		return false;
	for (size_t i = 0; i < all.count; i++) {
		if (is_named(&all.keys[i], name)) {
			signer->public = all.keys[i].public;
			matches++;
		}
	}
	if (all.count == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "ssh-agent holds no Ed25519, ECDSA or RSA key; add one with ssh-add, "
			      "or make a key file with didauth keygen");
	if (matches != 1)
		return refuse(why, FAULT_BAD_SETTING,
			      "%zu keys of ssh-agent fit; list them with didauth did --agent, and "
			      "choose one with --key or DIDAUTH_KEY: agent:COMMENT, "
			      "agent:FINGERPRINT or a .pub file",
			      matches);
	return true;
}

static bool find_key(struct signer *signer, struct fault *why)
{
	const struct profile *profile = &signer->profile;
	struct slice key = slice_of(profile->values[PROFILE_KEY]);

	if (profile_names_agent(&key))
		return find_in_agent(signer, key, why);
	if (key.len > 0)
		return find_in_file(signer, profile->values[PROFILE_KEY], why);
	if (profile->default_key != NULL && access(profile->default_key, F_OK) == 0)
		return find_in_file(signer, profile->default_key, why);
	if (ssh_agent_socket() != NULL)
		return find_in_agent(signer, SLICE(""), why);
	return refuse(
		why, FAULT_BAD_SETTING,
		"no key: make one with didauth keygen, name one with --key or DIDAUTH_KEY, or "
		"start ssh-agent");
}

bool signer_find(struct signer *signer, struct fault *why)
{
	const char *chosen = signer->profile.values[PROFILE_DID];
	SCOPED_BUFFER(did);

	if (signer->did != NULL)
		return true;
	if (!find_key(signer, why))
		return false;
	if (chosen != NULL && !key_did_check(slice_of(chosen), &signer->public, why))
		return false;
	if (chosen != NULL)
		buffer_add_text(&did, chosen);
	else
		key_did_write_key(&did, &signer->public);
	signer->did = did.failed ? NULL : arena_text(&signer->arena, buffer_slice(&did));
	if (signer->did == NULL)
		return out_of_memory(why);
	return true;
}

bool signer_ask(const struct signer *signer, enum didauth_prompt kind, const char *question,
		struct buffer *out)
{
	char answer[MAX_PASSPHRASE] = "";
	SCOPED_BUFFER(shown);

	text_escape(&shown, slice_of(question), "");
	bool was_asked = signer->prompt != NULL &&
			 signer->prompt(signer->prompt_context, kind, buffer_text(&shown), answer,
					sizeof(answer));
	if (was_asked)
		buffer_add(out, slice_from(answer, strnlen(answer, sizeof(answer))));
	sodium_memzero(answer, sizeof(answer));
	return was_asked;
}

void signer_notify(const struct signer *signer, const char *format, ...)
{
	char notice[MAX_NOTICE];
	SCOPED_BUFFER(ignored);
	va_list args;

	va_start(args, format);
	vsnprintf(notice, sizeof(notice), format, args);
	va_end(args);
	signer_ask(signer, DIDAUTH_PROMPT_NOTICE, notice, &ignored);
}

bool signer_ask_passphrase(const struct signer *signer, const char *question, struct buffer *out)
{
	SCOPED_BUFFER(answer);
	bool was_asked = signer_ask(signer, DIDAUTH_PROMPT_PASSPHRASE, question, &answer);

	buffer_add(out, slice_trim(buffer_slice(&answer)));
	out->failed = out->failed || answer.failed;
	return was_asked;
}

bool signer_lacks_passphrase(struct fault *why)
{
	return refuse(why, FAULT_BAD_SETTING,
		      "the key needs a passphrase, and none could be asked for; give it with "
		      "--passphrase-file, DIDAUTH_PASSPHRASE_FILE or DIDAUTH_PASSPHRASE");
}

static bool unlock_by_prompt(struct signer *signer, struct fault *why)
{
	for (int try = 0; try < PASSPHRASE_TRIES; try++) {
		SCOPED_BUFFER(question);
		SCOPED_BUFFER(passphrase);

		buffer_printf(&question, "%sPassphrase for %s: ", try > 0 ? "Wrong. " : "",
			      signer->path);
		if (!signer_ask_passphrase(signer, buffer_text(&question), &passphrase)) {
			if (try == 0)
				return signer_lacks_passphrase(why);
			return false; /* the fault still says that the last passphrase was wrong */
		}
		if (buffer_check(&passphrase, why) &&
		    key_file_open(&signer->file, buffer_slice(&passphrase), &signer->private, why))
			return true;
		if (why->code != FAULT_BAD_PASSPHRASE)
			break;
	}
	return false;
}

static bool unlock_file(struct signer *signer, struct fault *why)
{
	SCOPED_BUFFER(passphrase);
	bool ok;

	if (!profile_passphrase(&signer->profile, &passphrase, why))
		return false;
	if (passphrase.len > 0)
		ok = key_file_open(&signer->file, buffer_slice(&passphrase), &signer->private, why);
	else
		ok = unlock_by_prompt(signer, why);
	if (!ok)
		return refuse_within(why, "%s", signer->path);
	return true;
}

static bool unlock_agent(struct signer *signer, struct fault *why)
{
	struct ssh_agent_keys all = { 0 };

	if (ssh_agent_socket() != NULL && !list_agent(signer, &all, why))
		return false;
	for (size_t i = 0; i < all.count; i++) {
		signer->in_agent = all.keys[i];
		if (key_equal(&all.keys[i].public, &signer->public))
			return true;
	}
	return refuse(
		why, FAULT_BAD_SETTING,
		"ssh-agent does not hold this SSH key; add it with ssh-add, or make a key file "
		"of it with didauth keygen --import");
}

bool signer_unlock(struct signer *signer, struct fault *why)
{
	if (signer->is_unlocked)
		return true;
	if (!signer_find(signer, why))
		return false;
	if (signer->file.sealed.len > 0)
		signer->is_unlocked = unlock_file(signer, why);
	else
		signer->is_unlocked = unlock_agent(signer, why);
	return signer->is_unlocked;
}

bool signer_sign(struct signer *signer, struct slice message, struct buffer *signature,
		 struct fault *why)
{
	SCOPED_DIAL(agent);

	if (!signer_unlock(signer, why))
		return false;
	if (signer->in_agent.blob.len == 0)
		return private_key_sign(&signer->private, message, signature, why);
	return ssh_agent_connect(&agent, why) &&
	       ssh_agent_sign(&agent, &signer->in_agent, message, signature, why);
}
