/*
 * Takes the message, and then each credential within it, through the checklist.
 *
 * A document with a set of proofs passes if it does under any one of them. Each proof gets a view
 * and a pass through the list of its own, so nothing is read by one proof and vouched for by
 * another. Every credential of the wanted type from a trusted issuer must pass; others are not
 * used.
 */
#include "vc/verifier.h"

#include <stdlib.h>

#include "vc/checks.h"

/* Of several failures, the one that came furthest explains most. */
struct failure {
	size_t rank; /* zero for none */
	bool is_screened;
	struct fault why;
};

struct item {
	struct item *next;
	unsigned number; /* among the enclosed credentials, from one */
	struct attempt attempt;
	size_t step;
	bool has_failed; /* under the present proof */
	bool has_passed;
	struct failure failure;
	struct vc_accepted accepted;
};

struct verifier {
	struct trial trial;
	struct slice text;
	json_t *parsed;
	struct arena arena;

	struct item *first; /* the message itself */
	struct item *last;  /* under way, or the last that was */
	struct failure fatal;
	struct failure passed_over;
};

struct verifier *verifier_new(const struct vc_request *request, struct slice text)
{
	struct verifier *v = calloc(1, sizeof(*v));

	if (v == NULL)
		return NULL;
	v->trial.request = *request;
	v->trial.work.contexts = request->contexts;
	v->text = slice_trim(text);
	return v;
}

static void attempt_free(struct attempt *a)
{
	view_free(&a->view);
	buffer_free(&a->finding);
}

void verifier_free(struct verifier **v)
{
	if (*v == NULL)
		return;
	for (struct item *item = (*v)->first; item != NULL; item = item->next)
		attempt_free(&item->attempt);
	json_decref((*v)->parsed);
	buffer_free(&(*v)->trial.answer.list);
	arena_free(&(*v)->arena);
	free(*v);
	*v = NULL;
}

static void keep_furthest(struct failure *kept, const struct failure *next)
{
	if (next->rank > kept->rank)
		*kept = *next;
}

static unsigned credential_number(const struct item *item)
{
	return item->number > 0 ? item->number : item->attempt.view.kind == VIEW_CREDENTIAL;
}

static void report(const struct item *item, const struct check *check, const struct fault *why)
{
	const struct attempt *a = &item->attempt;
	const struct vc_request *request = &a->trial->request;
	bool is_screened = a->is_enclosed && check->role == CHECK_SCREEN;
	enum vc_verdict failed = is_screened ? VC_PASSED_OVER : VC_FAILED;
	enum vc_verdict passed = a->was_not_asked ? VC_NOT_ASKED : VC_PASSED;

	if (request->report == NULL)
		return;
	request->report(
		request->listener,
		&(struct vc_check){
			.credential = credential_number(item),
			.proof = format_count_views(a->document) > 1 ? (unsigned)a->proof + 1 : 0,
			.name = check->name,
			.verdict = why != NULL ? failed : passed,
			.why = why,
			.finding = buffer_text(&a->finding),
		});
}

/* "Not now" outranks every "no", since that proof might yet have passed. */
static void note_failure(struct item *item, const struct check *check, const struct fault *why)
{
	bool is_temporary = fault_is_temporary(why->code);
	struct failure failure = { is_temporary ? SIZE_MAX : item->step + 1,
				   check->role == CHECK_SCREEN && !is_temporary, *why };

	report(item, check, why);
	if (!item->has_failed)
		keep_furthest(&item->failure, &failure);
	item->has_failed = true;
}

/* False while a check waits for an answer. */
static bool run_checks(struct item *item)
{
	struct attempt *a = &item->attempt;
	struct fault why = { 0 };

	for (const struct check *check; (check = check_at(item->step)) != NULL; item->step++) {
		if (check->kinds != 0 && (check->kinds & a->view.kind) == 0)
			continue;
		buffer_truncate(&a->finding, 0);
		a->was_not_asked = false;
		if (check->run(a, &why)) {
			report(item, check, NULL);
			continue;
		}
		if (a->trial->wants != VC_REFUSED)
			return false;
		note_failure(item, check, &why);
		if (check->role != CHECK_PLAIN || a->trial->request.report == NULL)
			break;
	}
	item->has_passed = !item->has_failed;
	return true;
}

static bool try_next_proof(struct item *item)
{
	struct attempt *a = &item->attempt;

	if (item->has_passed || a->proof + 1 >= format_count_views(a->document))
		return false;
	if (!a->is_enclosed)
		a->trial->holder = SLICE(""); /* it lay in the view */
	attempt_free(a);
	*a = (struct attempt){ a->trial, a->document, a->proof + 1, a->is_enclosed };
	item->step = 0;
	item->has_failed = false;
	return true;
}

static void conclude_item(struct verifier *v, struct item *item)
{
	struct attempt *a = &item->attempt;

	if (item->has_passed) {
		item->accepted = (struct vc_accepted){ a->view.author, a->view.root, a->subject,
						       a->view.until_ms };
		return;
	}
	if (a->is_enclosed)
		fault_prefix(&item->failure.why, "credential %u", item->number);
	else if (a->view.kind == VIEW_PRESENTATION)
		fault_prefix(&item->failure.why, "the presentation");
	if (a->is_enclosed && item->failure.is_screened)
		keep_furthest(&v->passed_over, &item->failure);
	else if (v->fatal.rank == 0)
		v->fatal = item->failure;
	if (a->is_enclosed)
		attempt_free(a);
}

static bool open_message(struct verifier *v, struct vc_envelope *out, struct fault *why)
{
	if (v->text.len == 0)
		return refuse(why, FAULT_CREDENTIAL_REQUIRED, "nothing was presented");
	*out = (struct vc_envelope){ .text = v->text };
	if (!slice_starts(v->text, "{"))
		return slice_all(v->text, byte_is_graphic) ||
		       refuse(why, FAULT_MALFORMED,
			      "expected a JSON object, or a JWT on one line, with nothing round "
			      "it");
	v->parsed = json_parse_object(v->text, why);
	return v->parsed != NULL && vc_envelope_unwrap(v->parsed, out, why);
}

/* One that cannot be opened has failed its first check, and is left with none to run. */
static bool add_item(struct verifier *v, json_t *enclosed, struct fault *why)
{
	struct item *item = arena_alloc(&v->arena, sizeof(*item));
	struct fault failure;

	if (item == NULL)
		return out_of_memory(why);
	item->number = v->last != NULL ? v->last->number + 1 : 0;
	item->attempt = (struct attempt){ &v->trial, .is_enclosed = enclosed != NULL };
	*(v->last != NULL ? &v->last->next : &v->first) = item;
	v->last = item;
	if (enclosed != NULL ? !vc_envelope_unwrap(enclosed, &item->attempt.document, &failure)
			     : !open_message(v, &item->attempt.document, &failure)) {
		note_failure(item, check_at(0), &failure);
		item->step = SIZE_MAX;
	}
	return true;
}

/* NULL when there is nothing more to check. */
static json_t *next_credential(const struct verifier *v)
{
	const struct item *message = v->first;
	bool was_read_through = check_at(message->step) == NULL;

	if (message->attempt.view.kind != VIEW_PRESENTATION || !was_read_through ||
	    (v->fatal.rank > 0 && v->trial.request.report == NULL))
		return NULL;
	return json_item(message->attempt.view.enclosed, v->last->number);
}

/* A document points at the DID that it was asked for by, and outlives the view that named it. */
static enum vc_progress tell_need(struct verifier *v, struct vc_need *need, struct fault *why)
{
	*need = v->trial.need;
	return arena_copy(&v->arena, need->did, &need->did, why) ? v->trial.wants : VC_REFUSED;
}

enum vc_progress verifier_run(struct verifier *v, struct vc_need *need, struct fault *why)
{
	v->trial.wants = VC_REFUSED;
	if (v->first == NULL && !add_item(v, NULL, why))
		return VC_REFUSED;
	for (;;) {
		if (!run_checks(v->last))
			return tell_need(v, need, why);
		if (try_next_proof(v->last))
			continue;
		conclude_item(v, v->last);

		json_t *next = next_credential(v);
		if (next == NULL)
			break;
		if (!add_item(v, next, why))
			return VC_REFUSED;
	}
	if (v->fatal.rank == 0 && verifier_accepted(v, 0) != NULL)
		return VC_ACCEPTED;
	*why = v->fatal.rank > 0 ? v->fatal.why : v->passed_over.why;
	return VC_REFUSED;
}

static void give(struct answer *answer, const struct fault *why)
{
	answer->is_in = true;
	answer->failed = why != NULL;
	if (why != NULL)
		answer->why = *why;
}

void verifier_give_document(struct verifier *v, const struct did_document *doc,
			    const struct fault *why)
{
	v->trial.answer.document = why == NULL ? doc : NULL;
	give(&v->trial.answer, why);
}

void verifier_give_list(struct verifier *v, struct slice list, const struct fault *why)
{
	struct answer *answer = &v->trial.answer;
	struct fault starved;

	buffer_free(&answer->list);
	buffer_add(&answer->list, list);
	give(answer, buffer_check(&answer->list, &starved) ? why : &starved);
}

const struct vc_accepted *verifier_accepted(const struct verifier *v, size_t index)
{
	for (const struct item *item = v->first; item != NULL; item = item->next)
		if (item->has_passed && item->attempt.view.kind == VIEW_CREDENTIAL && index-- == 0)
			return &item->accepted;
	return NULL;
}

const struct vc_request *verifier_request(const struct verifier *v)
{
	return &v->trial.request;
}

struct arena *verifier_arena(struct verifier *v)
{
	return &v->arena;
}
