/*
 * Verifies one message: first the presentation, and then each credential within it, against the
 * checklist in checks.c. When a check needs a DID document or a status list, vc_verifier_run()
 * returns to its caller, and the next call repeats that check with the answer.
 *
 * A document with a set of proofs passes if it does under any one of them. Each proof gets its own
 * view and its own pass through the checklist, so data that was read under one proof is never
 * accepted because of another. Every credential of the wanted type from a trusted issuer must pass;
 * the others are skipped.
 */
#include "vc/verifier.h"

#include <stdlib.h>

#include "vc/checks.h"

/* Of several failures, the one from the latest check is reported, since it explains most. */
struct check_failure {
	size_t rank; /* zero for none */
	bool is_filtered;
	struct fault why;
};

struct message_part {
	struct message_part *next;
	unsigned number; /* among the enclosed credentials, from one */
	struct vc_proof_check proof_check;
	size_t step;
	bool has_failed; /* under the present proof */
	bool has_passed;
	struct check_failure failure;
	struct vc_accepted accepted;
};

struct vc_verifier {
	struct vc_verification verification;
	struct slice text;
	json_t *parsed;
	struct arena arena;

	struct message_part *first; /* the message itself */
	struct message_part *last;  /* under way, or the last that was */
	struct check_failure fatal;
	struct check_failure skipped;
};

struct vc_verifier *vc_verifier_new(const struct vc_request *request, struct slice text)
{
	struct vc_verifier *v = calloc(1, sizeof(*v));

	if (v == NULL)
		return NULL;
	v->verification.request = *request;
	v->verification.work.contexts = request->contexts;
	v->text = slice_trim(text);
	return v;
}

static void proof_check_free(struct vc_proof_check *pc)
{
	vc_view_free(&pc->view);
	buffer_free(&pc->finding);
}

void vc_verifier_free(struct vc_verifier **v)
{
	if (*v == NULL)
		return;
	for (struct message_part *item = (*v)->first; item != NULL; item = item->next)
		proof_check_free(&item->proof_check);
	json_decref((*v)->parsed);
	buffer_free(&(*v)->verification.answer.list);
	arena_free(&(*v)->arena);
	free(*v);
	*v = NULL;
}

static void keep_furthest(struct check_failure *kept, const struct check_failure *next)
{
	if (next->rank > kept->rank)
		*kept = *next;
}

static unsigned credential_number(const struct message_part *item)
{
	return item->number > 0 ? item->number : item->proof_check.view.kind == VC_VIEW_CREDENTIAL;
}

static void report(const struct message_part *item, const struct vc_checklist_entry *check,
		   const struct fault *why)
{
	const struct vc_proof_check *pc = &item->proof_check;
	const struct vc_request *request = &pc->verification->request;
	bool is_filtered = pc->is_enclosed && check->role == VC_CHECK_FILTER;
	enum vc_verdict failed = is_filtered ? VC_SKIPPED : VC_FAILED;
	enum vc_verdict passed = pc->was_not_asked ? VC_NOT_ASKED : VC_PASSED;

	if (request->report == NULL)
		return;
	request->report(request->listener, &(struct vc_check){
						   .credential = credential_number(item),
						   .proof = vc_format_count_views(pc->document) > 1
								    ? (unsigned)pc->proof + 1
								    : 0,
						   .name = check->name,
						   .verdict = why != NULL ? failed : passed,
						   .why = why,
						   .finding = buffer_text(&pc->finding),
					   });
}

/* A temporary failure outranks every refusal, since that proof might yet have passed. */
static void note_failure(struct message_part *item, const struct vc_checklist_entry *check,
			 const struct fault *why)
{
	bool is_temporary = fault_is_temporary(why->code);
	struct check_failure failure = {
		.rank = is_temporary ? SIZE_MAX : item->step + 1,
		.is_filtered = check->role == VC_CHECK_FILTER && !is_temporary,
		.why = *why,
	};

	report(item, check, why);
	if (!item->has_failed)
		keep_furthest(&item->failure, &failure);
	item->has_failed = true;
}

/* False while a check waits for an answer. */
static bool run_checks(struct message_part *item)
{
	struct vc_proof_check *pc = &item->proof_check;
	struct fault why = { 0 };

	for (const struct vc_checklist_entry *check; (check = vc_checklist_at(item->step)) != NULL;
	     item->step++) {
		if (check->kinds != 0 && (check->kinds & pc->view.kind) == 0)
			continue;
		buffer_truncate(&pc->finding, 0);
		pc->was_not_asked = false;
		if (check->run(pc, &why)) {
			report(item, check, NULL);
			continue;
		}
		if (pc->verification->wants != VC_REFUSED)
			return false;
		note_failure(item, check, &why);
		if (check->role != VC_CHECK_PLAIN || pc->verification->request.report == NULL)
			break;
	}
	item->has_passed = !item->has_failed;
	return true;
}

static bool try_next_proof(struct message_part *item)
{
	struct vc_proof_check *pc = &item->proof_check;

	if (item->has_passed || pc->proof + 1 >= vc_format_count_views(pc->document))
		return false;
	if (!pc->is_enclosed)
		pc->verification->holder = SLICE(""); /* it pointed into the view */
	proof_check_free(pc);
	*pc = (struct vc_proof_check){
		.verification = pc->verification,
		.document = pc->document,
		.proof = pc->proof + 1,
		.is_enclosed = pc->is_enclosed,
	};
	item->step = 0;
	item->has_failed = false;
	return true;
}

static void conclude_item(struct vc_verifier *v, struct message_part *item)
{
	struct vc_proof_check *pc = &item->proof_check;

	if (item->has_passed) {
		item->accepted = (struct vc_accepted){
			.issuer = pc->view.author,
			.credential = pc->view.root,
			.subject = pc->subject,
			.until_ms = pc->view.until_ms,
		};
		return;
	}
	if (pc->is_enclosed)
		fault_prefix(&item->failure.why, "credential %u", item->number);
	else if (pc->view.kind == VC_VIEW_PRESENTATION)
		fault_prefix(&item->failure.why, "the presentation");
	if (pc->is_enclosed && item->failure.is_filtered)
		keep_furthest(&v->skipped, &item->failure);
	else if (v->fatal.rank == 0)
		v->fatal = item->failure;
	if (pc->is_enclosed)
		proof_check_free(pc);
}

static bool open_message(struct vc_verifier *v, struct vc_envelope *out, struct fault *why)
{
	if (v->text.len == 0)
		return refuse(why, FAULT_CREDENTIAL_REQUIRED, "nothing was presented");
	*out = (struct vc_envelope){ .text = v->text };
	if (!slice_starts(v->text, "{")) {
		if (!slice_all(v->text, byte_is_graphic))
			return refuse(
				why, FAULT_MALFORMED,
				"expected a JSON object, or a JWT on one line, with nothing round "
				"it");
		return true;
	}
	v->parsed = json_parse_object(v->text, why);
	return v->parsed != NULL && vc_envelope_unwrap(v->parsed, out, why);
}

/* A document that cannot be unwrapped fails the first check, and gets no further checks. */
static bool add_item(struct vc_verifier *v, json_t *enclosed, struct fault *why)
{
	struct message_part *item = arena_alloc(&v->arena, sizeof(*item));
	struct fault failure;

	if (item == NULL)
		return out_of_memory(why);
	item->number = v->last != NULL ? v->last->number + 1 : 0;
	item->proof_check = (struct vc_proof_check){ .verification = &v->verification,
						     .is_enclosed = enclosed != NULL };
	if (v->last != NULL)
		v->last->next = item;
	else
		v->first = item;
	v->last = item;

	bool opened = enclosed != NULL
			      ? vc_envelope_unwrap(enclosed, &item->proof_check.document, &failure)
			      : open_message(v, &item->proof_check.document, &failure);

	if (!opened) {
		note_failure(item, vc_checklist_at(0), &failure);
		item->step = SIZE_MAX;
	}
	return true;
}

/* NULL when there is nothing more to check. */
static json_t *next_credential(const struct vc_verifier *v)
{
	const struct message_part *message = v->first;
	bool was_read_through = vc_checklist_at(message->step) == NULL;

	if (message->proof_check.view.kind != VC_VIEW_PRESENTATION || !was_read_through ||
	    (v->fatal.rank > 0 && v->verification.request.report == NULL))
		return NULL;
	return json_item(message->proof_check.view.enclosed, v->last->number);
}

/* The DID is copied: its document will point to it, and outlives the view that named it. */
static enum vc_progress return_need(struct vc_verifier *v, struct vc_need *need, struct fault *why)
{
	*need = v->verification.need;
	return arena_copy(&v->arena, need->did, &need->did, why) ? v->verification.wants
								 : VC_REFUSED;
}

enum vc_progress vc_verifier_run(struct vc_verifier *v, struct vc_need *need, struct fault *why)
{
	v->verification.wants = VC_REFUSED;
	if (v->first == NULL && !add_item(v, NULL, why))
		return VC_REFUSED;
	for (;;) {
		if (!run_checks(v->last))
			return return_need(v, need, why);
		if (try_next_proof(v->last))
			continue;
		conclude_item(v, v->last);

		json_t *next = next_credential(v);
		if (next == NULL)
			break;
		if (!add_item(v, next, why))
			return VC_REFUSED;
	}
	if (v->fatal.rank == 0 && vc_verifier_accepted(v, 0) != NULL)
		return VC_ACCEPTED;
	*why = v->fatal.rank > 0 ? v->fatal.why : v->skipped.why;
	return VC_REFUSED;
}

static void set_answer(struct vc_answer *answer, const struct fault *why)
{
	answer->has_arrived = true;
	answer->failed = why != NULL;
	if (why != NULL)
		answer->why = *why;
}

void vc_verifier_give_document(struct vc_verifier *v, const struct did_document *doc,
			       const struct fault *why)
{
	v->verification.answer.document = why == NULL ? doc : NULL;
	set_answer(&v->verification.answer, why);
}

void vc_verifier_give_list(struct vc_verifier *v, struct slice list, const struct fault *why)
{
	struct vc_answer *answer = &v->verification.answer;
	struct fault no_memory;

	buffer_free(&answer->list);
	buffer_add(&answer->list, list);
	set_answer(answer, buffer_check(&answer->list, &no_memory) ? why : &no_memory);
}

const struct vc_accepted *vc_verifier_accepted(const struct vc_verifier *v, size_t index)
{
	for (const struct message_part *item = v->first; item != NULL; item = item->next)
		if (item->has_passed && item->proof_check.view.kind == VC_VIEW_CREDENTIAL &&
		    index-- == 0)
			return &item->accepted;
	return NULL;
}

const struct vc_request *vc_verifier_request(const struct vc_verifier *v)
{
	return &v->verification.request;
}

struct arena *vc_verifier_arena(struct vc_verifier *v)
{
	return &v->arena;
}
