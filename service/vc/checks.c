/*
 * The checks that a presentation or a credential must pass, and at the end of the file the table
 * that orders them. Each check reads only the view of the document (view.h), so it is the same for
 * every format. The cheap checks come first, so that a message which fails one of them causes no
 * fetch and no signature verification.
 */
#include "vc/checks.h"

#include "base/datetime.h"
#include "crypto/jwk.h"
#include "did/syntax.h"
#include "vc/status.h"

enum {
	MAX_STATUS_ENTRIES = 8, /* in one credential */
	MAX_LISTS = 16,		/* asked for in one message */
	QUOTED = 160,		/* bytes of untrusted text that a message quotes */
};

#define QUOTE(text) SLICE_ARG(slice_head(text, QUOTED))

/* These two record what a check saw, and return true so that the check can end with them. */
static bool found(struct vc_proof_check *pc, struct slice finding)
{
	if (pc->verification->request.report != NULL)
		buffer_add(&pc->finding, slice_head(finding, 1024));
	return true;
}

static bool not_asked(struct vc_proof_check *pc, struct slice finding)
{
	pc->was_not_asked = true;
	return found(pc, finding.len > 0 ? finding : SLICE("none"));
}

/* Asks the verifier's caller for something. False if the answer is pending, or a failure. */
static bool ask(struct vc_verification *verification, enum vc_progress what, struct vc_need need,
		struct fault *why)
{
	if (!verification->answer.has_arrived) {
		verification->wants = what;
		verification->need = need;
		return false;
	}
	verification->answer.has_arrived = false;
	if (verification->answer.failed)
		*why = verification->answer.why;
	return !verification->answer.failed;
}

static bool check_format(struct vc_proof_check *pc, struct fault *why)
{
	const struct vc_request *request = &pc->verification->request;

	if (!vc_format_read(&pc->view, pc->document, pc->proof, &pc->verification->work, why))
		return false;
	if (pc->is_enclosed && pc->view.kind != VC_VIEW_CREDENTIAL)
		return refuse(why, FAULT_MALFORMED, "it is a presentation, not a credential");
	if (!pc->is_enclosed && pc->view.kind != VC_VIEW_PRESENTATION &&
	    (request->holder.len > 0 || request->challenge.len > 0 || request->domain.len > 0))
		return refuse(why, FAULT_MALFORMED,
			      "a credential must come in a presentation, or with a key binding");
	return found(pc, slice_of(pc->view.format));
}

static bool check_size(struct vc_proof_check *pc, struct fault *why)
{
	unsigned max = pc->verification->request.max_credentials;
	size_t count = json_count(pc->view.enclosed);

	if (count > max)
		return refuse(why, FAULT_TOO_LARGE, "it holds over %u credentials", max);
	if (pc->verification->request.report != NULL)
		buffer_printf(&pc->finding, "%zu credential%s", count, count == 1 ? "" : "s");
	return count > 0 || refuse(why, FAULT_CREDENTIAL_REQUIRED, "it holds no credential");
}

static bool check_type(struct vc_proof_check *pc, struct fault *why)
{
	const struct vc_name *wanted = pc->verification->request.type;
	const struct vc_view *view = &pc->view;
	bool has_it = false;
	SCOPED_BUFFER(types);

	if (wanted != NULL && view->is_flat)
		has_it = slice_is(view->flat_type, wanted->json);
	else if (wanted != NULL)
		has_it = vc_node_has_type(view->root, wanted);
	if (has_it || (wanted == NULL && pc->verification->request.report == NULL))
		return found(pc, slice_of(has_it ? wanted->json : ""));
	if (view->is_flat)
		buffer_add(&types, view->flat_type);
	else
		vc_node_list_types(&types, view->root);
	if (wanted == NULL)
		return not_asked(pc, buffer_slice(&types));
	return refuse(why, FAULT_WRONG_TYPE, "it is no %s; its signed types are %.280s",
		      wanted->json, buffer_text(&types));
}

static bool check_issuer(struct vc_proof_check *pc, struct fault *why)
{
	struct slice trusted = pc->verification->request.issuers;
	struct slice issuer = pc->view.author;

	if (issuer.len == 0)
		return refuse(why, FAULT_MALFORMED, "it names no issuer");
	if (trusted.len == 0)
		return not_asked(pc, issuer);
	if (!slice_lists(trusted, issuer))
		return refuse(why, FAULT_UNTRUSTED_ISSUER, "%.*s is not trusted", QUOTE(issuer));
	return found(pc, issuer);
}

static bool check_holder(struct vc_proof_check *pc, struct fault *why)
{
	struct slice wanted = pc->verification->request.holder;
	struct vc_view *view = &pc->view;
	bool is_key_binding = view->root.json == NULL && view->root.term == NULL;

	if (is_key_binding && view->author.len == 0)
		view->author = view->signer = wanted.len > 0 ? wanted : view->signer;
	pc->verification->holder = view->author;
	if (view->author.len == 0)
		return refuse(why, FAULT_WRONG_HOLDER, "it names no holder");
	if (wanted.len == 0)
		return not_asked(pc, view->author);
	if (!slice_equal(view->author, wanted))
		return refuse(why, FAULT_WRONG_HOLDER, "its holder is %.*s", QUOTE(view->author));
	return found(pc, wanted);
}

static bool may_be_unbound(const struct vc_proof_check *pc)
{
	const struct vc_view *view = &pc->view;

	return pc->verification->request.allows_unbound &&
	       vc_node_count(view->binding, view->challenge) == 0 &&
	       vc_node_count(view->binding, view->domain) == 0;
}

static bool check_challenge(struct vc_proof_check *pc, struct fault *why)
{
	struct slice wanted = pc->verification->request.challenge;
	struct slice given = vc_node_text(vc_node_only(pc->view.binding, pc->view.challenge));

	if (wanted.len == 0 || may_be_unbound(pc))
		return not_asked(pc, given);
	if (!slice_equal(given, wanted))
		return refuse(why, FAULT_WRONG_CHALLENGE, "its %s is \"%.*s\", not this challenge",
			      pc->view.challenge->json, QUOTE(given));
	return found(pc, given);
}

static struct slice domain_at(const struct vc_view *view, size_t index)
{
	return vc_node_text(vc_node_at(view->binding, view->domain, index));
}

static bool names_domain(const struct vc_view *view, struct slice wanted, struct fault *why)
{
	for (size_t i = 0, count = vc_node_count(view->binding, view->domain); i < count; i++)
		if (slice_equal(domain_at(view, i), wanted))
			return true;
	return refuse(why, FAULT_WRONG_REALM, "its %s is \"%.*s\", not %.*s", view->domain->json,
		      QUOTE(domain_at(view, 0)), QUOTE(wanted));
}

static bool check_domain(struct vc_proof_check *pc, struct fault *why)
{
	struct slice wanted = pc->verification->request.domain;

	if (wanted.len == 0 || may_be_unbound(pc))
		return not_asked(pc, domain_at(&pc->view, 0));
	return names_domain(&pc->view, wanted, why) && found(pc, wanted);
}

/* RFC 7519, section 4.1.3: an issuer that names an audience vouches to nobody else. */
static bool check_audience(const struct vc_proof_check *pc, struct fault *why)
{
	struct slice wanted = pc->verification->request.domain;

	if (wanted.len == 0 || json_object_get(pc->view.binding.json, "aud") == NULL ||
	    pc->view.jws.claims == NULL)
		return true;
	return names_domain(&pc->view, wanted, why);
}

static bool check_signer(struct vc_proof_check *pc, struct fault *why)
{
	const struct vc_view *view = &pc->view;
	bool is_credential = view->kind == VC_VIEW_CREDENTIAL;

	if (!slice_equal(view->signer, view->author))
		return refuse(why, is_credential ? FAULT_UNTRUSTED_ISSUER : FAULT_WRONG_HOLDER,
			      "it is signed by %.*s, who is not its %s", QUOTE(view->signer),
			      is_credential ? "issuer" : "holder");
	if (view->purpose == 0 || (is_credential && view->purpose != DID_ASSERTION))
		return refuse(why, FAULT_BAD_SIGNATURE,
			      "the proof's purpose is not assertionMethod%s",
			      is_credential ? "" : " or authentication");
	pc->is_signed_by_author = true;
	return found(pc, is_credential ? SLICE("the issuer") : SLICE("the holder"));
}

/* Of several subjects the holder is the one that counts. *id is empty if it has none. */
static bool choose_subject(struct vc_proof_check *pc, struct slice *id, struct fault *why)
{
	const struct vc_name *property = CREDENTIALS_NAME("credentialSubject");
	const struct vc_view *view = &pc->view;
	size_t count = vc_node_count(view->root, property);
	size_t matches = 0;

	*id = view->subject_id;
	pc->subject = view->is_flat ? view->root : vc_node_only(view->root, property);
	if (view->is_flat)
		return true;
	for (size_t i = 0; count > 1 && pc->verification->holder.len > 0 && i < count; i++) {
		if (slice_equal(vc_node_id(vc_node_at(view->root, property, i)),
				pc->verification->holder)) {
			pc->subject = vc_node_at(view->root, property, i);
			matches++;
		}
	}
	if (count > 1 && pc->verification->holder.len > 0 && matches != 1)
		return refuse(why, FAULT_WRONG_SUBJECT,
			      "the holder is not one of its subjects, once");
	if (id->len == 0)
		*id = vc_node_id(pc->subject);
	if (vc_node_id(pc->subject).len != 0 && !slice_equal(*id, vc_node_id(pc->subject)))
		return refuse(why, FAULT_WRONG_SUBJECT, "sub is not the id of credentialSubject");
	return true;
}

/* Anyone can list another's key in a DID document, so the key must have signed. */
static bool check_confirmation(struct vc_proof_check *pc, struct fault *why)
{
	const json_t *jwk = json_object_get(pc->view.confirmation, "jwk");
	struct slice kid = json_member(pc->view.confirmation, "kid");
	const struct did_key *signer = pc->verification->holder_key;
	struct public_key key;
	SCOPED_ARENA(arena);

	if (jwk != NULL && !jwk_decode(&arena, jwk, &key, why))
		return refuse_within(why, "cnf");

	bool has_signed = false;

	if (signer != NULL && jwk != NULL)
		has_signed = key_equal(&key, &signer->key);
	else if (signer != NULL)
		has_signed =
			slice_equal(kid, signer->id) || slice_equal(kid, pc->verification->holder);
	if (!has_signed)
		return refuse(why, FAULT_WRONG_SUBJECT,
			      "its cnf key did not sign the presentation");
	return found(pc, SLICE("the holder, by the cnf key"));
}

static bool check_subject(struct vc_proof_check *pc, struct fault *why)
{
	bool is_key_bound = pc->view.confirmation != NULL;
	struct slice id;

	if (!check_audience(pc, why) || !choose_subject(pc, &id, why))
		return false;
	if (!pc->is_enclosed)
		return not_asked(pc, id);
	if (is_key_bound && !slice_starts(id, "did:"))
		return check_confirmation(pc, why);
	if (id.len == 0 || !slice_equal(id, pc->verification->holder))
		return refuse(why, FAULT_WRONG_SUBJECT, "it is about \"%.*s\", not the holder",
			      QUOTE(id));
	return is_key_bound ? check_confirmation(pc, why) : found(pc, SLICE("the holder"));
}

static bool check_dates(struct vc_proof_check *pc, struct fault *why)
{
	const struct vc_request *request = &pc->verification->request;
	const struct vc_view *view = &pc->view;

	if (request->now_ms >= view->until_ms)
		return refuse(why, FAULT_EXPIRED, "it expired at %s",
			      datetime_format(view->until_ms).text);
	if (request->now_ms + request->skew_ms < view->from_ms)
		return refuse(why, FAULT_NOT_YET_VALID, "it is not valid before %s",
			      datetime_format(view->from_ms).text);
	if (request->report == NULL || view->until_ms == INT64_MAX)
		return found(pc, SLICE("valid, with no end"));
	buffer_printf(&pc->finding, "valid until %s", datetime_format(view->until_ms).text);
	return true;
}

/*
 * The last DID document is often needed again: for each proof of a set, or for several credentials
 * from one issuer.
 */
static bool get_document(struct vc_verification *verification, struct slice did, struct fault *why)
{
	const struct did_document *last = verification->answer.document;

	if (!verification->answer.has_arrived && last != NULL && slice_equal(last->id, did))
		return true;
	if (ask(verification, VC_NEEDS_DOCUMENT, (struct vc_need){ .did = did }, why))
		return true;
	if (verification->wants != VC_REFUSED)
		return false;
	return refuse_within(why, "%.*s", QUOTE(did));
}

static bool check_signature(struct vc_proof_check *pc, struct fault *why)
{
	struct vc_verification *verification = pc->verification;
	const struct did_key *key = NULL;

	/*
	 * Only a verification with a `report` callback gets here after a wrong signer. Even then, a
	 * list of trusted issuers keeps that signer from being resolved.
	 */
	if (pc->view.purpose == 0 ||
	    (!pc->is_signed_by_author && verification->request.issuers.len > 0))
		return not_asked(pc, SLICE("not checked"));
	if (!get_document(verification, pc->view.signer, why) ||
	    !vc_view_verify(&pc->view, verification->answer.document, &verification->work, &key,
			    why))
		return false;
	if (pc->is_signed_by_author)
		pc->author = verification->answer.document;
	if (pc->view.kind == VC_VIEW_PRESENTATION)
		verification->holder_key = key;
	return found(pc, key->id);
}

static bool check_entry(struct vc_proof_check *pc, const struct vc_status_entry *entry,
			struct fault *why)
{
	struct vc_verification *verification = pc->verification;

	if (!verification->answer.has_arrived && ++verification->lists_asked > MAX_LISTS)
		return refuse(why, FAULT_TOO_LARGE, "over %d status lists to read", MAX_LISTS);
	if (ask(verification, VC_NEEDS_LIST,
		(struct vc_need){ .url = entry->url, .issuer = pc->author }, why))
		return vc_status_check(buffer_slice(&verification->answer.list), entry,
				       verification->request.now_ms, why);
	if (verification->wants != VC_REFUSED)
		return false;
	if (!fault_is_temporary(why->code))
		why->code = FAULT_INVALID_STATUS;
	return refuse_within(why, "the status list %.*s", QUOTE(entry->url));
}

static bool check_status(struct vc_proof_check *pc, struct fault *why)
{
	const struct vc_name *property = CREDENTIALS_NAME("credentialStatus");
	size_t count = vc_node_count(pc->view.root, property);
	struct vc_status_entry entries[MAX_STATUS_ENTRIES];
	size_t deciding = 0;

	if (pc->view.has_foreign_status)
		return refuse(why, FAULT_INVALID_STATUS, "the JWT's status claim is not supported");
	if (count > MAX_STATUS_ENTRIES)
		return refuse(why, FAULT_TOO_LARGE, "over %d status entries", MAX_STATUS_ENTRIES);
	for (size_t i = 0; i < count; i++) {
		if (!vc_status_read_entry(vc_node_at(pc->view.root, property, i),
					  &entries[deciding], why))
			return false;
		deciding += entries[deciding].purpose != VC_STATUS_REFRESH;
	}
	if (deciding == 0 && pc->verification->request.needs_status)
		return refuse(why, FAULT_INVALID_STATUS, "it has no status entry");
	if (deciding == 0)
		return found(pc, SLICE("it has no status entry"));
	if (pc->author == NULL)
		return not_asked(pc, SLICE("not checked, for want of the issuer's signature"));
	for (; pc->entries_checked < deciding; pc->entries_checked++)
		if (!check_entry(pc, &entries[pc->entries_checked], why))
			return false;
	return found(pc, SLICE("neither revoked nor suspended"));
}

enum {
	BOTH_KINDS = VC_VIEW_CREDENTIAL | VC_VIEW_PRESENTATION
};

static const struct vc_checklist_entry checks[] = {
	{ .name = "format", .kinds = 0, .role = VC_CHECK_FILTER, .run = check_format },
	{
		.name = "size",
		.kinds = VC_VIEW_PRESENTATION,
		.role = VC_CHECK_FATAL,
		.run = check_size,
	},
	{
		.name = "type",
		.kinds = VC_VIEW_CREDENTIAL,
		.role = VC_CHECK_FILTER,
		.run = check_type,
	},
	{
		.name = "issuer",
		.kinds = VC_VIEW_CREDENTIAL,
		.role = VC_CHECK_FILTER,
		.run = check_issuer,
	},
	{
		.name = "holder",
		.kinds = VC_VIEW_PRESENTATION,
		.role = VC_CHECK_PLAIN,
		.run = check_holder,
	},
	{ .name = "signer", .kinds = BOTH_KINDS, .role = VC_CHECK_PLAIN, .run = check_signer },
	{
		.name = "challenge",
		.kinds = VC_VIEW_PRESENTATION,
		.role = VC_CHECK_PLAIN,
		.run = check_challenge,
	},
	{
		.name = "domain",
		.kinds = VC_VIEW_PRESENTATION,
		.role = VC_CHECK_PLAIN,
		.run = check_domain,
	},
	{
		.name = "subject",
		.kinds = VC_VIEW_CREDENTIAL,
		.role = VC_CHECK_PLAIN,
		.run = check_subject,
	},
	{ .name = "dates", .kinds = BOTH_KINDS, .role = VC_CHECK_PLAIN, .run = check_dates },
	{
		.name = "signature",
		.kinds = BOTH_KINDS,
		.role = VC_CHECK_PLAIN,
		.run = check_signature,
	},
	{
		.name = "status",
		.kinds = VC_VIEW_CREDENTIAL,
		.role = VC_CHECK_PLAIN,
		.run = check_status,
	},
};

const struct vc_checklist_entry *vc_checklist_at(size_t index)
{
	return index < COUNT_OF(checks) ? &checks[index] : NULL;
}
