/* How an exchange goes on: its record comes out of the store, and pieces are joined. */
#include "sasl/front.h"

#include "sasl/admission.h"
#include "sasl/private.h"
#include "sasl/relay.h"
#include "sasl/rules.h"

enum {
	MAX_PIECES = 1024 /* each costs a copy of all before it */
};

static bool join_piece(struct exchange *ex, struct slice piece)
{
	SCOPED_BUFFER(joined);

	if (++ex->record.piece_count > MAX_PIECES)
		return refuse(&ex->why, FAULT_TOO_LARGE, "more than %d pieces", MAX_PIECES);
	buffer_add(&joined, ex->record.pieces);
	buffer_add(&joined, piece);
	return round_check_size(ex, joined.len) &&
	       arena_keep(&ex->arena, &joined, &ex->record.pieces, &ex->why);
}

/* A piece does not renew the time to answer. */
static void take_early_piece(struct exchange *ex, struct slice piece)
{
	bool filled = piece.len > 0 || refuse(&ex->why, FAULT_MALFORMED, "an empty piece");

	if (filled && round_check_age(ex) && join_piece(ex, piece))
		round_save(ex, SLICE("+"));
	else
		exchange_fail(ex, &ex->why);
}

static bool take_whole_response(struct exchange *ex)
{
	if (!ex->mechanism->in_pieces || !slice_skip(&ex->message, "."))
		return ex->record.piece_count == 0 ? round_check_size(ex, ex->message.len)
						   : refuse(&ex->why, FAULT_MALFORMED,
							    "the last piece lacks its \".\"");
	if (!join_piece(ex, ex->message))
		return false;
	ex->message = ex->record.pieces;
	ex->record.pieces = SLICE("");
	ex->record.piece_count = 0;
	return true;
}

/* A refusal that the last challenge explained has been logged already, and stands. */
static bool check_not_refused(struct exchange *ex)
{
	struct slice verdict = ex->record.verdict;

	if (verdict.len == 0 || slice_is(verdict, VERDICT_ADMITTED) ||
	    slice_is(verdict, VERDICT_TASK_OFFERED))
		return true;
	ex->reported = fault_from_name(verdict, &ex->why.code);
	return false;
}

static bool check_peer(struct exchange *ex)
{
	return ex->from_peer.len == 0 || slice_equal(ex->from_peer, ex->record.origin.peer) ||
	       refuse(&ex->why, FAULT_UNKNOWN_EXCHANGE, "%.*s did not begin this exchange",
		      SLICE_ARG(ex->from_peer));
}

static bool check_task_named(struct exchange *ex)
{
	bool offered = slice_is(ex->record.verdict, VERDICT_TASK_OFFERED);

	return (offered == ex->starting_task &&
		(!offered || slice_equal(ex->message, ex->record.task))) ||
	       refuse(&ex->why, FAULT_MALFORMED, "%s",
		      offered ? "the task on offer must be started" : "no task is on offer");
}

/* A client-first task begins with the account, which the client may not choose again. */
static void follow_verdict(struct exchange *ex)
{
	ex->record.verdict = SLICE("");
	if (!round_check_age(ex))
		exchange_fail(ex, &ex->why);
	else if (!ex->starting_task)
		admission_conclude(ex, ex->message);
	else if (ex->mechanism->begin != NULL)
		ex->mechanism->begin(ex);
	else
		round_run_mechanism(ex, ex->account);
}

static void take_response(struct exchange *ex)
{
	if (ex->mechanism->in_pieces && slice_skip(&ex->message, "+"))
		take_early_piece(ex, ex->message);
	else if (take_whole_response(ex))
		round_run_mechanism(ex, ex->message);
	else
		exchange_fail(ex, &ex->why);
}

void round_resume(struct exchange *ex, struct slice response)
{
	bool open = round_choose_mechanism(ex) && check_peer(ex) && check_not_refused(ex) &&
		    admission_recall(ex);

	ex->message = response;
	if (ex->aborting && ex->record.relayed)
		relay_abandon(ex);
	if (!open || ex->aborting || !check_task_named(ex))
		exchange_fail(ex, &ex->why);
	else if (ex->record.verdict.len > 0)
		follow_verdict(ex);
	else
		take_response(ex);
}

static void on_taken(void *caller, const struct store_result *result)
{
	struct exchange *ex = caller;

	if (round_restore(ex, result))
		round_resume(ex, ex->message);
	else
		exchange_fail(ex, &ex->why);
}

static void resume(struct exchange *ex, struct slice id, struct slice message)
{
	if (arena_copy(&ex->arena, ex->from_peer, &ex->from_peer, &ex->why) &&
	    arena_copy(&ex->arena, message, &ex->message, &ex->why))
		round_load(ex, id, on_taken);
	else
		exchange_fail(ex, &ex->why);
}

void sasl_continue_from(struct sasl_server *server, struct slice peer, struct slice id,
			struct slice response, sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->from_peer = peer;
	resume(ex, id, response);
}

void sasl_start_task(struct sasl_server *server, struct slice id, struct slice task,
		     sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->starting_task = true;
	resume(ex, id, task);
}

void sasl_continue(struct sasl_server *server, struct slice id, struct slice response,
		   sasl_step_fn *done, void *caller)
{
	sasl_continue_from(server, SLICE(""), id, response, done, caller);
}

void sasl_abort(struct sasl_server *server, struct slice id, const struct fault *reason,
		sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->why = *reason;
	ex->aborting = true;
	round_load(ex, id, on_taken);
}
