/* Asks the source that says who exists, off the event loops, and keeps its answers briefly. */
#pragma once

#include "account/name.h"
#include "account/source.h"
#include "net/loop.h"

enum {
	ACCOUNT_ID_SIZE = 96
};

enum account_presence {
	ACCOUNT_GONE,
	ACCOUNT_LOCKED,
	ACCOUNT_PRESENT,
};

/* What the source says of one name, in any spelling. The other members are empty if it is gone. */
struct source_answer {
	enum account_presence presence;
	char name[ACCOUNT_NAME_MAX + 1]; /* the source's own spelling */
	char id[ACCOUNT_ID_SIZE];	 /* see source_write_id() */
	uint64_t person; /* differs if the source shows two names to be two people */
};

/* One of `answer` and `why` is NULL. Both are gone when this returns. */
typedef void source_answer_fn(void *caller, const struct source_answer *answer,
			      const struct fault *why);

struct source_question {
	struct loop *loop; /* the caller's */
	struct slice name;
	bool is_fresh; /* a cached answer will not do */
	source_answer_fn *done;
	void *caller;
};

/* One serves all threads. The arguments must outlive it. NULL when memory runs out. */
MUST_USE struct source_cache *source_cache_new(const struct account_source *source, void *state,
					       struct slice default_domain);
/* Once every question has been answered. Takes NULL. */
void source_cache_free(struct source_cache *cache);
/* Copies the name. Calls `done` exactly once, possibly before it returns. */
void source_cache_ask(struct source_cache *cache, const struct source_question *question);

/* An id as records hold it: "SOURCE:ID", with a digest for an awkward ID. "" if there is none. */
void source_write_id(const struct account_source *source, struct slice id,
		     char out[ACCOUNT_ID_SIZE]);
