/* The checklist, for the verifier that goes through it. */
#pragma once

#include "vc/format.h"
#include "vc/verifier.h"

/* What the checks of one message share. */
struct trial {
	struct vc_request request;
	struct view_work work;

	/* Of the presentation, once its checks have set them. */
	struct slice holder;
	const struct did_key *holder_key;

	/* A check that lacks something sets these, and is run again when the answer is in. */
	enum vc_progress wants; /* VC_REFUSED for nothing */
	struct vc_need need;
	unsigned lists_asked;
	struct answer {
		bool is_in;
		const struct did_document *document;
		struct buffer list;
		bool failed;
		struct fault why;
	} answer;
};

/* One document under one of its signatures. */
struct attempt {
	struct trial *trial;
	struct vc_envelope document;
	size_t proof;
	bool is_enclosed;

	struct view view;
	bool is_signed_by_author;
	const struct did_document *author; /* set once its signature is known to be good */
	struct node subject;
	size_t entries_checked;

	/* What the last check saw; kept only for a listener. */
	struct buffer finding;
	bool was_not_asked;
};

enum check_role {
	CHECK_PLAIN,
	CHECK_GATE,  /* nothing can be checked after it has failed */
	CHECK_SCREEN /* likewise, and a credential that fails it is not one that was asked for */
};

struct check {
	const char *name;
	unsigned kinds; /* enum view_kind bits; zero for before the kind is known */
	enum check_role role;
	bool (*run)(struct attempt *a, struct fault *why);
};

/* In order, cheapest first. NULL past the last. */
const struct check *check_at(size_t index);
