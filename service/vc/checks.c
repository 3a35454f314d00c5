#include "vc/checks.h"

#include "base/datetime.h"
#include "crypto/jwk.h"
#include "did/syntax.h"
#include "vc/status.h"

enum {
	MAX_STATUS_ENTRIES = 8, /* in one credential */
	MAX_LISTS = 16,		/* asked for in one message */
	QUOTED = 160,		/* bytes of a stranger's text in a message */
};

#define QUOTE(text) SLICE_ARG(slice_head(text, QUOTED))

/* These two are true, for `return found(...)`. */
static bool found(struct attempt *a, struct slice finding)
{
	if (a->trial->request.report != NULL)
		buffer_add(&a->finding, slice_head(finding, 1024));
	return true;
}

static bool not_asked(struct attempt *a, struct slice finding)
{
	a->was_not_asked = true;
	return found(a, finding.len > 0 ? finding : SLICE("none"));
}

/* False if the answer is yet to come, or is a failure. */
static bool ask(struct trial *trial, enum vc_progress what, struct vc_need need, struct fault *why)
{
	if (!trial->answer.is_in) {
		trial->wants = what;
		trial->need = need;
		return false;
	}
	trial->answer.is_in = false;
	if (trial->answer.failed)
		*why = trial->answer.why;
	return !trial->answer.failed;
}

static bool check_format(struct attempt *a, struct fault *why)
{
	const struct vc_request *request = &a->trial->request;

	if (!format_read(&a->view, a->document, a->proof, &a->trial->work, why))
		return false;
	if (a->is_enclosed && a->view.kind != VIEW_CREDENTIAL)
		return refuse(why, FAULT_MALFORMED, "it is a presentation, not a credential");
	if (!a->is_enclosed && a->view.kind != VIEW_PRESENTATION &&
	    (request->holder.len > 0 || request->challenge.len > 0 || request->domain.len > 0))
		return refuse(why, FAULT_MALFORMED,
			      "a credential must come in a presentation, or with a key binding");
	return found(a, slice_of(a->view.format));
}

static bool check_size(struct attempt *a, struct fault *why)
{
	unsigned max = a->trial->request.max_credentials;
	size_t count = json_count(a->view.enclosed);

	if (count > max)
		return refuse(why, FAULT_TOO_LARGE, "it holds over %u credentials", max);
	if (a->trial->request.report != NULL)
		buffer_printf(&a->finding, "%zu credential%s", count, count == 1 ? "" : "s");
	return count > 0 || refuse(why, FAULT_CREDENTIAL_REQUIRED, "it holds no credential");
}

static bool check_type(struct attempt *a, struct fault *why)
{
	const struct vc_name *wanted = a->trial->request.type;
	const struct view *view = &a->view;
	bool has_it = wanted != NULL && (view->is_flat ? slice_is(view->flat_type, wanted->json)
						       : node_has_type(view->root, wanted));
	SCOPED_BUFFER(types);

	if (has_it || (wanted == NULL && a->trial->request.report == NULL))
		return found(a, slice_of(has_it ? wanted->json : ""));
	if (view->is_flat)
		buffer_add(&types, view->flat_type);
	else
		node_list_types(&types, view->root);
	if (wanted == NULL)
		return not_asked(a, buffer_slice(&types));
	return refuse(why, FAULT_WRONG_TYPE, "it is no %s; its signed types are %.280s",
		      wanted->json, buffer_text(&types));
}

static bool check_issuer(struct attempt *a, struct fault *why)
{
	struct slice trusted = a->trial->request.issuers;
	struct slice issuer = a->view.author;

	if (issuer.len == 0)
		return refuse(why, FAULT_MALFORMED, "it names no issuer");
	if (trusted.len == 0)
		return not_asked(a, issuer);
	return slice_lists(trusted, issuer)
		       ? found(a, issuer)
		       : refuse(why, FAULT_UNTRUSTED_ISSUER, "%.*s is not trusted", QUOTE(issuer));
}

static bool check_holder(struct attempt *a, struct fault *why)
{
	struct slice wanted = a->trial->request.holder;
	struct view *view = &a->view;
	bool is_key_binding = view->root.json == NULL && view->root.term == NULL;

	if (is_key_binding && view->author.len == 0)
		view->author = view->signer = wanted.len > 0 ? wanted : view->signer;
	a->trial->holder = view->author;
	if (view->author.len == 0)
		return refuse(why, FAULT_WRONG_HOLDER, "it names no holder");
	if (wanted.len == 0)
		return not_asked(a, view->author);
	return slice_equal(view->author, wanted)
		       ? found(a, wanted)
		       : refuse(why, FAULT_WRONG_HOLDER, "its holder is %.*s", QUOTE(view->author));
}

static bool may_be_unbound(const struct attempt *a)
{
	const struct view *view = &a->view;

	return a->trial->request.allows_unbound &&
	       node_count(view->binding, view->challenge) == 0 &&
	       node_count(view->binding, view->domain) == 0;
}

static bool check_challenge(struct attempt *a, struct fault *why)
{
	struct slice wanted = a->trial->request.challenge;
	struct slice given = node_text(node_only(a->view.binding, a->view.challenge));

	if (wanted.len == 0 || may_be_unbound(a))
		return not_asked(a, given);
	return slice_equal(given, wanted) ? found(a, given)
					  : refuse(why, FAULT_WRONG_CHALLENGE,
						   "its %s is \"%.*s\", not this challenge",
						   a->view.challenge->json, QUOTE(given));
}

static struct slice domain_at(const struct view *view, size_t index)
{
	return node_text(node_at(view->binding, view->domain, index));
}

static bool names_domain(const struct view *view, struct slice wanted, struct fault *why)
{
	for (size_t i = 0, count = node_count(view->binding, view->domain); i < count; i++)
		if (slice_equal(domain_at(view, i), wanted))
			return true;
	return refuse(why, FAULT_WRONG_REALM, "its %s is \"%.*s\", not %.*s", view->domain->json,
		      QUOTE(domain_at(view, 0)), QUOTE(wanted));
}

static bool check_domain(struct attempt *a, struct fault *why)
{
	struct slice wanted = a->trial->request.domain;

	if (wanted.len == 0 || may_be_unbound(a))
		return not_asked(a, domain_at(&a->view, 0));
	return names_domain(&a->view, wanted, why) && found(a, wanted);
}

/* RFC 7519, section 4.1.3: an issuer that names an audience vouches to nobody else. */
static bool check_audience(const struct attempt *a, struct fault *why)
{
	struct slice wanted = a->trial->request.domain;

	return wanted.len == 0 || json_object_get(a->view.binding.json, "aud") == NULL ||
	       a->view.jws.claims == NULL || names_domain(&a->view, wanted, why);
}

static bool check_signer(struct attempt *a, struct fault *why)
{
	const struct view *view = &a->view;
	bool is_credential = view->kind == VIEW_CREDENTIAL;

	if (!slice_equal(view->signer, view->author))
		return refuse(why, is_credential ? FAULT_UNTRUSTED_ISSUER : FAULT_WRONG_HOLDER,
			      "it is signed by %.*s, who is not its %s", QUOTE(view->signer),
			      is_credential ? "issuer" : "holder");
	if (view->purpose == 0 || (is_credential && view->purpose != DID_ASSERTION))
		return refuse(why, FAULT_BAD_SIGNATURE,
			      "the proof's purpose is not assertionMethod%s",
			      is_credential ? "" : " or authentication");
	a->is_signed_by_author = true;
	return found(a, is_credential ? SLICE("the issuer") : SLICE("the holder"));
}

/* Of several subjects the holder is the one that counts. *id is empty if it has none. */
static bool choose_subject(struct attempt *a, struct slice *id, struct fault *why)
{
	const struct vc_name *property = CREDENTIALS_NAME("credentialSubject");
	const struct view *view = &a->view;
	size_t count = node_count(view->root, property);
	size_t matches = 0;

	*id = view->subject_id;
	a->subject = view->is_flat ? view->root : node_only(view->root, property);
	if (view->is_flat)
		return true;
	for (size_t i = 0; count > 1 && a->trial->holder.len > 0 && i < count; i++) {
		if (slice_equal(node_id(node_at(view->root, property, i)), a->trial->holder)) {
			a->subject = node_at(view->root, property, i);
			matches++;
		}
	}
	if (count > 1 && a->trial->holder.len > 0 && matches != 1)
		return refuse(why, FAULT_WRONG_SUBJECT,
			      "the holder is not one of its subjects, once");
	if (id->len == 0)
		*id = node_id(a->subject);
	return node_id(a->subject).len == 0 || slice_equal(*id, node_id(a->subject)) ||
	       refuse(why, FAULT_WRONG_SUBJECT, "sub is not the id of credentialSubject");
}

/* Anyone can list another's key in a DID document, so the key must have signed. */
static bool check_confirmation(struct attempt *a, struct fault *why)
{
	const json_t *jwk = json_object_get(a->view.confirmation, "jwk");
	struct slice kid = json_member(a->view.confirmation, "kid");
	const struct did_key *signer = a->trial->holder_key;
	struct public_key key;
	SCOPED_ARENA(arena);

	if (jwk != NULL && !jwk_decode(&arena, jwk, &key, why))
		return refuse_within(why, "cnf");
	if (signer == NULL ||
	    !(jwk != NULL ? key_equal(&key, &signer->key)
			  : slice_equal(kid, signer->id) || slice_equal(kid, a->trial->holder)))
		return refuse(why, FAULT_WRONG_SUBJECT,
			      "its cnf key did not sign the presentation");
	return found(a, SLICE("the holder, by the cnf key"));
}

static bool check_subject(struct attempt *a, struct fault *why)
{
	bool is_key_bound = a->view.confirmation != NULL;
	struct slice id;

	if (!check_audience(a, why) || !choose_subject(a, &id, why))
		return false;
	if (!a->is_enclosed)
		return not_asked(a, id);
	if (is_key_bound && !slice_starts(id, "did:"))
		return check_confirmation(a, why);
	if (id.len == 0 || !slice_equal(id, a->trial->holder))
		return refuse(why, FAULT_WRONG_SUBJECT, "it is about \"%.*s\", not the holder",
			      QUOTE(id));
	return is_key_bound ? check_confirmation(a, why) : found(a, SLICE("the holder"));
}

static bool check_dates(struct attempt *a, struct fault *why)
{
	const struct vc_request *request = &a->trial->request;
	const struct view *view = &a->view;

	if (request->now_ms >= view->until_ms)
		return refuse(why, FAULT_EXPIRED, "it expired at %s",
			      datetime_format(view->until_ms).text);
	if (request->now_ms + request->skew_ms < view->from_ms)
		return refuse(why, FAULT_NOT_YET_VALID, "it is not valid before %s",
			      datetime_format(view->from_ms).text);
	if (request->report == NULL || view->until_ms == INT64_MAX)
		return found(a, SLICE("valid, with no end"));
	buffer_printf(&a->finding, "valid until %s", datetime_format(view->until_ms).text);
	return true;
}

/*
 * The last answer often serves again: for each proof of a set, or a run of
 * one issuer's credentials.
 */
static bool get_document(struct trial *trial, struct slice did, struct fault *why)
{
	const struct did_document *last = trial->answer.document;

	if ((!trial->answer.is_in && last != NULL && slice_equal(last->id, did)) ||
	    ask(trial, VC_NEEDS_DOCUMENT, (struct vc_need){ did }, why))
		return true;
	return trial->wants == VC_REFUSED && refuse_within(why, "%.*s", QUOTE(did));
}

static bool check_signature(struct attempt *a, struct fault *why)
{
	struct trial *trial = a->trial;
	const struct did_key *key = NULL;

	/* Only a listener gets here past a wrong signer, and a list of issuers still holds. */
	if (a->view.purpose == 0 || (!a->is_signed_by_author && trial->request.issuers.len > 0))
		return not_asked(a, SLICE("not checked"));
	if (!get_document(trial, a->view.signer, why) ||
	    !view_verify(&a->view, trial->answer.document, &trial->work, &key, why))
		return false;
	if (a->is_signed_by_author)
		a->author = trial->answer.document;
	if (a->view.kind == VIEW_PRESENTATION)
		trial->holder_key = key;
	return found(a, key->id);
}

static bool check_entry(struct attempt *a, const struct status_entry *entry, struct fault *why)
{
	struct trial *trial = a->trial;

	if (!trial->answer.is_in && ++trial->lists_asked > MAX_LISTS)
		return refuse(why, FAULT_TOO_LARGE, "over %d status lists to read", MAX_LISTS);
	if (ask(trial, VC_NEEDS_LIST, (struct vc_need){ .url = entry->url, .issuer = a->author },
		why))
		return status_check(buffer_slice(&trial->answer.list), entry, trial->request.now_ms,
				    why);
	if (trial->wants != VC_REFUSED)
		return false;
	if (!fault_is_temporary(why->code))
		why->code = FAULT_INVALID_STATUS;
	return refuse_within(why, "the status list %.*s", QUOTE(entry->url));
}

static bool check_status(struct attempt *a, struct fault *why)
{
	const struct vc_name *property = CREDENTIALS_NAME("credentialStatus");
	size_t count = node_count(a->view.root, property);
	struct status_entry entries[MAX_STATUS_ENTRIES];
	size_t deciding = 0;

	if (a->view.has_foreign_status)
		return refuse(why, FAULT_INVALID_STATUS, "the JWT's status claim is not supported");
	if (count > MAX_STATUS_ENTRIES)
		return refuse(why, FAULT_TOO_LARGE, "over %d status entries", MAX_STATUS_ENTRIES);
	for (size_t i = 0; i < count; i++) {
		if (!status_read_entry(node_at(a->view.root, property, i), &entries[deciding], why))
			return false;
		deciding += entries[deciding].purpose != STATUS_REFRESH;
	}
	if (deciding == 0)
		return a->trial->request.needs_status
			       ? refuse(why, FAULT_INVALID_STATUS, "it has no status entry")
			       : found(a, SLICE("it has no status entry"));
	if (a->author == NULL)
		return not_asked(a, SLICE("not checked, for want of the issuer's signature"));
	for (; a->entries_checked < deciding; a->entries_checked++)
		if (!check_entry(a, &entries[a->entries_checked], why))
			return false;
	return found(a, SLICE("neither revoked nor suspended"));
}

const struct check *check_at(size_t index)
{
	enum {
		BOTH = VIEW_CREDENTIAL | VIEW_PRESENTATION
	};
	static const struct check checks[] = {
		{ "format", 0, CHECK_SCREEN, check_format },
		{ "size", VIEW_PRESENTATION, CHECK_GATE, check_size },
		{ "type", VIEW_CREDENTIAL, CHECK_SCREEN, check_type },
		{ "issuer", VIEW_CREDENTIAL, CHECK_SCREEN, check_issuer },
		{ "holder", VIEW_PRESENTATION, CHECK_PLAIN, check_holder },
		{ "signer", BOTH, CHECK_PLAIN, check_signer },
		{ "challenge", VIEW_PRESENTATION, CHECK_PLAIN, check_challenge },
		{ "domain", VIEW_PRESENTATION, CHECK_PLAIN, check_domain },
		{ "subject", VIEW_CREDENTIAL, CHECK_PLAIN, check_subject },
		{ "dates", BOTH, CHECK_PLAIN, check_dates },
		{ "signature", BOTH, CHECK_PLAIN, check_signature },
		{ "status", VIEW_CREDENTIAL, CHECK_PLAIN, check_status },
	};

	return index < COUNT_OF(checks) ? &checks[index] : NULL;
}
