/*
 * The rounds of DID-CHALLENGE in which credentials are presented (section 5 of the draft).
 *
 * Once the DID is proved, each [credential] section that covers the service takes one round. We
 * send a challenge that names the type of credential, vc/ verifies the presentation, and policy/
 * decides what it grants. The state between rounds holds the grants so far and a digest of the
 * rules, so that a login fails if the rules change while it runs. When no section is left, the
 * mechanism succeeds.
 */
#include "sasl/verify/presentation.h"

#include <sodium.h>

#include "base/clock.h"
#include "sasl/site_realms.h"
#include "sasl/verify/did.h"

/* The first byte of the state between rounds. That of the DID's own challenge is "<". */
enum {
	STATE_VERSION = 1
};

struct presentation {
	struct exchange *ex;
	struct vc_lookup lookup;
	struct slice response;

	/* What passes from round to round. */
	uint16_t rules_met;
	struct slice digest;
	struct slice challenge;
	struct slice claims; /* as JSON text */
	struct credential_grant grant;
};

struct policy_digest {
	uint8_t bytes[crypto_hash_sha256_BYTES];
};

static bool has_own_account(const struct exchange *ex)
{
	return ex->account.len > 0 && !accounts_is_derived(ex->setup->accounts, ex->account);
}

/*
 * Covers all that the earlier rounds depended on. The next round may run after a reload, or on
 * another replica.
 */
static struct policy_digest policy_digest_of(const struct exchange *ex,
					     const struct credential_grant *grant)
{
	const struct credentials *all = ex->setup->credentials;
	uint8_t is_listed = accounts_file_lists(ex->setup->accounts, grant->account);
	crypto_hash_sha256_state hash;
	struct policy_digest digest;

	crypto_hash_sha256_init(&hash);
	crypto_hash_sha256_update(&hash, all->digest, sizeof(all->digest));
	crypto_hash_sha256_update(&hash, &is_listed, sizeof(is_listed));
	crypto_hash_sha256_update(&hash, ex->account.ptr, ex->account.len);
	crypto_hash_sha256_final(&hash, digest.bytes);
	return digest;
}

static void send_challenge(struct exchange *ex, const struct credential_rule *rule,
			   uint16_t rules_met, const struct credential_grant *grant)
{
	struct policy_digest digest = policy_digest_of(ex, grant);
	SCOPED_BUFFER(challenge);
	SCOPED_BUFFER(claims);
	SCOPED_BUFFER(state);

	did_proof_write_challenge(
		&challenge, rule->section->type,
		site_realms_choose(ex->setup->options, ex->record.origin.server_name));
	if (grant->claims != NULL)
		json_write(&claims, grant->claims);
	buffer_add_u8(&state, STATE_VERSION);
	buffer_add_u16(&state, rules_met);
	buffer_add_field16(&state, slice_from(digest.bytes, sizeof(digest.bytes)));
	buffer_add_field16(&state, buffer_slice(&challenge));
	buffer_add_field16(&state, ex->identity);
	buffer_add_field16(&state, grant->account);
	buffer_add_field32(&state, buffer_slice(&claims));
	if (buffer_check(&challenge, &ex->why) && buffer_check(&claims, &ex->why) &&
	    buffer_check(&state, &ex->why))
		exchange_challenge(ex, buffer_slice(&challenge), buffer_slice(&state),
				   ex->setup->options->challenge_ms);
	else
		exchange_fail(ex, &ex->why);
}

bool presentation_is_due(const struct exchange *ex)
{
	return !slice_starts(ex->record.state, "<");
}

struct presentation *presentation_parse(struct exchange *ex, struct slice response)
{
	struct presentation *round = arena_alloc(&ex->arena, sizeof(*round));
	struct slice state = ex->record.state;
	uint8_t version;

	if (round == NULL) {
		out_of_memory(&ex->why);
		return NULL;
	}
	*round = (struct presentation){ .ex = ex, .response = response };
	if (slice_take_u8(&state, &version) && version == STATE_VERSION &&
	    slice_take_u16(&state, &round->rules_met) &&
	    slice_take_field16(&state, &round->digest) &&
	    slice_take_field16(&state, &round->challenge) &&
	    slice_take_field16(&state, &ex->identity) &&
	    slice_take_field16(&state, &round->grant.account) &&
	    slice_take_field32(&state, &round->claims))
		return round;
	fault_set(&ex->why, FAULT_INTERNAL, "the stored exchange is not in a format that we read");
	return NULL;
}

static const struct credential_rule *rule_at(const struct exchange *ex, size_t index)
{
	return credentials_rule(ex->setup->credentials, ex->record.origin.service, index);
}

/*
 * A null claim only served to keep a later section from filling in a name that an earlier section
 * has.
 */
static void drop_absent_claims(json_t *claims)
{
	const char *name;
	json_t *value;
	void *next;

	json_object_foreach_safe(claims, next, name, value)
	{
		if (json_is_null(value))
			json_object_del(claims, name);
	}
}

static void ask_next_or_succeed(struct exchange *ex, uint16_t rules_met,
				const struct credential_grant *grant)
{
	const struct credential_rule *rule = rule_at(ex, rules_met);

	if (rule != NULL) {
		send_challenge(ex, rule, rules_met, grant);
		return;
	}
	if (grant->account.len > 0)
		ex->account = grant->account;
	drop_absent_claims(ex->claims);
	/* Otherwise a reload may still require one before a task ends. */
	if (rules_met > 0)
		ex->record.progress |= CREDENTIALS_PRESENTED;
	exchange_succeed(ex);
}

void presentation_begin(struct exchange *ex)
{
	ask_next_or_succeed(ex, 0, &(struct credential_grant){ 0 });
}

static void on_verified(struct vc_lookup *lookup, const struct fault *why)
{
	struct presentation *round = CONTAINER_OF(lookup, struct presentation, lookup);
	struct exchange *ex = round->ex;
	const struct credential_rule *rule = rule_at(ex, round->rules_met);
	bool is_met =
		why == NULL && credentials_grant(ex->setup->credentials, rule, lookup->verifier,
						 &ex->arena, &round->grant, &ex->why);

	if (why != NULL)
		ex->why = *why;
	vc_verifier_free(&lookup->verifier);
	if (is_met) {
		ask_next_or_succeed(ex, round->rules_met + 1, &round->grant);
		return;
	}
	fault_prefix(&ex->why, "[credential %s]", rule->section->name);
	exchange_fail(ex, &ex->why);
}

static struct vc_request request_of(const struct presentation *round,
				    const struct credential_rule *rule)
{
	const struct sasl_setup *setup = round->ex->setup;

	return (struct vc_request){
		.contexts = setup->credentials->contexts,
		.now_ms = clock_wall_ms(),
		.max_credentials = setup->credentials->setup.options->max_credentials,
		.skew_ms = setup->options->clock_skew_ms,
		.holder = round->ex->identity,
		.challenge = round->challenge,
		.domain = site_realms_choose(setup->options, round->ex->record.origin.server_name),
		.allows_unbound = rule->section->allows_unbound,
		.type = &rule->type,
		.issuers = slice_of(rule->section->issuers),
		.needs_status = rule->section->needs_status,
	};
}

static bool prepare(struct exchange *ex, struct presentation *round)
{
	const struct credential_rule *rule = rule_at(ex, round->rules_met);
	struct policy_digest digest = policy_digest_of(ex, &round->grant);

	if (rule == NULL ||
	    !slice_equal(round->digest, slice_from(digest.bytes, sizeof(digest.bytes))))
		return refuse(&ex->why, FAULT_POLICY_CHANGED,
			      "the credential settings or the account changed during the login");
	ex->claims =
		json_parse_object(round->claims.len > 0 ? round->claims : SLICE("{}"), &ex->why);
	if (ex->claims == NULL)
		return false;
	round->grant.claims = ex->claims;
	round->grant.has_own_account = has_own_account(ex);

	struct vc_request request = request_of(round, rule);
	round->lookup = (struct vc_lookup){
		.verifier = vc_verifier_new(&request, round->response),
		.resolver = ex->setup->resolver,
		.lists = ex->setup->credentials->lists,
		.store = ex->server->store,
		.client = sasl_cpu_client(ex->setup, &ex->record.origin),
		.done = on_verified,
	};
	return round->lookup.verifier != NULL || out_of_memory(&ex->why);
}

void presentation_verify(struct exchange *ex, struct presentation *round)
{
	if (prepare(ex, round))
		vc_lookup_run(&round->lookup);
	else
		exchange_fail(ex, &ex->why);
}
