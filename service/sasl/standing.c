#include "sasl/standing.h"

#include "policy/account_visit.h"

struct inquiry {
	struct account_visit visit;
	struct exchange *ex;
	void (*enabled)(struct exchange *ex);
	struct slice name;
	struct slice further_names;
};

static bool apply(struct account_visit *visit, struct account_record *record, struct fault *why)
{
	(void)visit;
	return account_record_check_enabled(record, why);
}

static bool apply_to_name(struct account_visit *visit, struct account_record *record,
			  struct fault *why)
{
	return account_record_check_namesakes(
		record, CONTAINER_OF(visit, struct inquiry, visit)->name, why);
}

static void on_visited(struct account_visit *visit, const struct fault *why)
{
	const struct inquiry *inquiry = CONTAINER_OF(visit, struct inquiry, visit);

	if (why == NULL)
		standing_check_names(inquiry->ex, inquiry->further_names, inquiry->enabled);
	else
		exchange_fail(inquiry->ex, why);
}

static void inquire(struct inquiry plan, void (*visit)(struct account_visit *, struct slice))
{
	struct exchange *ex = plan.ex;
	struct inquiry *inquiry = arena_alloc(&ex->arena, sizeof(*inquiry));

	if (inquiry == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	*inquiry = plan;
	inquiry->visit = (struct account_visit){ ex->server->store, &ex->arena, plan.visit.apply,
						 on_visited };
	visit(&inquiry->visit, inquiry->name);
}

void standing_check(struct exchange *ex, void (*enabled)(struct exchange *ex))
{
	if (ex->found_enabled)
		enabled(ex);
	else
		inquire((struct inquiry){ { .apply = apply }, ex, enabled, ex->account },
			account_visit);
}

void standing_check_names(struct exchange *ex, struct slice names,
			  void (*enabled)(struct exchange *ex))
{
	struct slice name;

	if (slice_take_field16(&names, &name))
		inquire((struct inquiry){ { .apply = apply_to_name }, ex, enabled, name, names },
			account_visit_namesakes);
	else
		enabled(ex);
}
