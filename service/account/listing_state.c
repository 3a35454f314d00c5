#include "account/listing_state.h"

#include <stdlib.h>

enum {
	MAX_WAITING_LISTS = 64,
	LOOKUP_THREADS = 4,
	MAX_WAITING_LOOKUPS = 4096
};

struct listing_state *listing_state_new(void)
{
	struct listing_state *state = calloc(1, sizeof(*state));

	if (state == NULL)
		return NULL;
	state->lists = pool_new(1, MAX_WAITING_LISTS);
	state->lookups = pool_new(LOOKUP_THREADS, MAX_WAITING_LOOKUPS);
	if (state->lists == NULL || state->lookups == NULL) {
		listing_state_free(state);
		return NULL;
	}
	pool_set_low_priority(state->lists);
	return state;
}

void listing_state_free(struct listing_state *state)
{
	if (state == NULL)
		return;
	pool_free(state->lists);
	pool_free(state->lookups);
	listing_snapshot_free(&state->snapshot);
	free(state);
}

void listing_snapshot_free(struct listing_snapshot *snapshot)
{
	arena_free(&snapshot->arena);
	*snapshot = (struct listing_snapshot){ 0 };
}
