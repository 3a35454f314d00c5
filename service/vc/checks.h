/* The checklist that verifier.c runs, and the state that its checks share. */
#pragma once

#include "vc/format.h"
#include "vc/verifier.h"

/* What the checks of one message share. */
struct vc_verification {
	struct vc_request request;
	struct vc_view_work work;

	/* Of the presentation, once its checks have set them. */
	struct slice holder;
	const struct did_key *holder_key;

	/* A check that needs a document or a list sets these, and is run again with the answer. */
	enum vc_progress wants; /* VC_REFUSED for nothing */
	struct vc_need need;
	unsigned lists_asked;
	struct vc_answer {
		bool has_arrived;
		const struct did_document *document;
		struct buffer list;
		bool failed;
		struct fault why;
	} answer;
};

/* One document under one of its signatures. */
struct vc_proof_check {
	struct vc_verification *verification;
	struct vc_envelope document;
	size_t proof;
	bool is_enclosed;

	struct vc_view view;
	bool is_signed_by_author;
	const struct did_document *author; /* set once its signature is known to be good */
	struct vc_node subject;
	size_t entries_checked;

	/* What the last check saw. It is kept only if the request has a `report` callback. */
	struct buffer finding;
	bool was_not_asked;
};

enum vc_check_role {
	VC_CHECK_PLAIN,
	VC_CHECK_FATAL, /* nothing can be checked after it has failed */
	VC_CHECK_FILTER /* likewise; an enclosed credential that fails it is skipped */
};

struct vc_checklist_entry {
	const char *name;
	unsigned kinds; /* enum vc_view_kind bits; zero for before the kind is known */
	enum vc_check_role role;
	bool (*run)(struct vc_proof_check *pc, struct fault *why);
};

/* In order, cheapest first. NULL past the last. */
const struct vc_checklist_entry *vc_checklist_at(size_t index);
