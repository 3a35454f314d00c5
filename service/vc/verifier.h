/*
 * Verifies a presentation or a credential, check by check. It knows nothing of logins or accounts,
 * and does no input or output: it stops to ask for each DID document and status list that it needs.
 * vc/lookup.h supplies those on an event loop, and vc/blocking.h anywhere else.
 */
#pragma once

#include "did/document.h"
#include "jsonld/contexts.h"
#include "vc/node.h"

enum vc_verdict {
	VC_FAILED,
	VC_PASSED,
	VC_NOT_ASKED, /* the request gave nothing to compare with */
	VC_SKIPPED    /* the credential is not one that was asked for */
};

/* One check that was made. All of it is gone when the callback returns. */
struct vc_check {
	unsigned credential; /* counting from one; zero is the presentation */
	unsigned proof;	     /* counting from one if there are several; otherwise zero */
	const char *name;
	enum vc_verdict verdict;
	const struct fault *why; /* NULL if it passed */
	const char *finding;	 /* what was seen if it passed; may quote untrusted text */
};

/* What is asked for. An empty or NULL member asks nothing, but the first three are required. */
struct vc_request {
	const struct jsonld_contexts *contexts;
	int64_t now_ms;
	unsigned max_credentials;
	unsigned skew_ms; /* by which a date of issue may lie ahead */

	struct slice holder; /* with this, a credential on its own is refused */
	struct slice challenge;
	struct slice domain;
	bool allows_unbound; /* a presentation with neither challenge nor domain */
	const struct vc_name *type;
	struct slice issuers; /* space-separated DIDs */
	bool needs_status;

	/*
	 * Called for every check. If it is set, checking goes on past a failure where that is safe.
	 */
	void (*report)(void *listener, const struct vc_check *check);
	void *listener;
};

/* A credential that passed every check. It lasts as long as the verifier. */
struct vc_accepted {
	struct slice issuer;
	struct vc_node credential;
	struct vc_node subject;
	int64_t until_ms;
};

/* The request is copied, but what it points to, and the text, must last. NULL without memory. */
MUST_USE struct vc_verifier *vc_verifier_new(const struct vc_request *request, struct slice text);
/* Suits SCOPED(). */
void vc_verifier_free(struct vc_verifier **v);

enum vc_progress {
	VC_REFUSED,
	VC_NEEDS_DOCUMENT,
	VC_NEEDS_LIST,
	VC_ACCEPTED
};

struct vc_need {
	struct slice did;		   /* whose document */
	struct slice url;		   /* of the list */
	const struct did_document *issuer; /* who must have signed it */
};

/* Goes on from where it stopped. Each need must be answered before the next call. */
MUST_USE enum vc_progress vc_verifier_run(struct vc_verifier *v, struct vc_need *need,
					  struct fault *why);
/* A document must last as long as the verifier. `why` is NULL unless there is none. */
void vc_verifier_give_document(struct vc_verifier *v, const struct did_document *doc,
			       const struct fault *why);
/* The list is what vc_status_list_verify() made, and is copied. */
void vc_verifier_give_list(struct vc_verifier *v, struct slice list, const struct fault *why);

/*
 * For the code that supplies documents and lists: the request, and memory that lasts as long as the
 * verifier.
 */
const struct vc_request *vc_verifier_request(const struct vc_verifier *v);
struct arena *vc_verifier_arena(struct vc_verifier *v);

/* After VC_ACCEPTED there is at least one. NULL past the last. */
const struct vc_accepted *vc_verifier_accepted(const struct vc_verifier *v, size_t index);
