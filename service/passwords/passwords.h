/* Checking a password with the configured back end, off the event loop and under a deadline. */
#pragma once

#include "net/loop.h"
#include "passwords/backend.h"

/*
 * One serves all threads. `others` ends in NULL, and lists the back ends that stand above this
 * layer. The options must outlive the result. NULL on failure.
 */
MUST_USE struct passwords *passwords_new(const struct password_options *options,
					 const struct password_backend *const *others,
					 struct fault *why);
/* Once every check has called back. Takes NULL. */
void passwords_free(struct passwords *passwords);
/* NULL if none is configured. */
const struct password_backend *passwords_backend(const struct passwords *passwords);
const struct password_options *passwords_options(const struct passwords *passwords);
/* Whether the back end takes a request's realm for the user's domain. */
bool passwords_use_realm(const struct passwords *passwords);
/* Appends the names of the back ends in this build, each after a space. */
void passwords_list_backends(const struct password_backend *const *others, struct buffer *out);

/* The rules for names, from account/, which lies above this layer. Any thread may call them. */
struct password_rules {
	bool (*split_name)(struct slice name, struct slice *local, struct slice *domain);
	void (*join_name)(struct buffer *out, struct slice name, struct slice domain);
	bool (*check_account)(struct slice name, struct fault *why);
	/* NULL if no account is keys-only. Unless `by_domain`, domains are not compared. */
	bool (*check_not_keys_only)(const void *context, struct slice name, bool by_domain,
				    struct fault *why);
	const void *context;
};

struct password_request {
	struct slice login;
	struct slice act_as; /* empty, or whom a master user wants to be */
	bool *by_master; /* unless NULL, set before `done` to whether it was a master's password */
	struct slice realm;
	struct slice service;
	struct slice password;
	const char *address; /* the client's, or NULL */
	struct password_rules rules;
};

/*
 * `why` is NULL on success. `names` are all that the user goes by, each a 16-bit field, and have
 * domains only with distinct_domains. Everything is gone when this returns.
 */
typedef void password_done_fn(void *caller, struct slice account, struct slice names,
			      const struct fault *why);

/* Needs a back end. Copies the request, and calls `done` once, possibly before it returns. */
void passwords_check(struct passwords *passwords, struct loop *loop,
		     const struct password_request *request, password_done_fn *done, void *caller);
/*
 * For a right password that a later rule refuses. Calls `done` with `why` once as much time has
 * passed since `began_us`, on the steady clock, as a wrong password takes.
 */
void passwords_refuse(struct passwords *passwords, struct loop *loop, int64_t began_us,
		      const struct fault *why, password_done_fn *done, void *caller);
