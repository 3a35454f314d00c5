/*
 * A credential or presentation under one of its signatures, in a form that is the same for every
 * format. A format's reader fills it in from signed data alone; nothing in it has been verified
 * yet.
 */
#pragma once

#include "did/document.h"
#include "vc/node.h"
#include "vc/suite.h"

enum vc_view_kind {
	VC_VIEW_CREDENTIAL = 1,
	VC_VIEW_PRESENTATION = 2
};

/* What bounds the work on all the documents of one message. */
struct vc_view_work {
	const struct jsonld_contexts *contexts;
	struct jsonld_budget budget;
	unsigned signatures; /* tried so far */
};

/* Zero is valid to free. */
struct vc_view {
	enum vc_view_kind kind;
	const char *format;
	struct vc_node root; /* absent if the presentation is a key binding */
	struct slice author; /* the issuer or the holder; a key binding may name none */
	int64_t from_ms;
	int64_t until_ms;

	/* For a credential. A flat one is an SD-JWT VC: its root holds the subject's claims. */
	bool is_flat;
	struct slice flat_type;
	struct slice subject_id;    /* as a JWT's "sub" gives it */
	const json_t *confirmation; /* a JWT's "cnf" */
	bool has_foreign_status;

	/* For a presentation. */
	struct vc_node binding; /* has the two properties below */
	const struct vc_name *challenge;
	const struct vc_name *domain;
	json_t *enclosed; /* its credentials as they were sent, each with its own signature */

	/* The signature. */
	struct slice key_id;
	struct slice signer;	  /* the DID whose key that is */
	enum did_purpose purpose; /* zero for a purpose that is never accepted */
	/* FAULT_NO_KEY, at no cost, if the signature does not name this key. */
	bool (*verify)(struct vc_view *view, const struct did_document *doc,
		       const struct did_key *key, struct vc_view_work *work, struct fault *why);

	/* Owned, for the format's reader. */
	struct cryptosuite_input integrity;
	struct jws jws;
	json_t *kept;
	struct buffer holder;
};

void vc_view_free(struct vc_view *view);

/* Takes the kind, the author and the dates from a document of the W3C data model. */
MUST_USE bool vc_view_read_root(struct vc_view *view, struct vc_node root, struct fault *why);
/* Narrows the time in which it is valid by each value of a property that holds dates. */
MUST_USE bool vc_view_read_end(struct vc_view *view, struct vc_node node,
			       const struct vc_name *property, struct fault *why);
MUST_USE bool vc_view_read_dates(struct vc_view *view, struct fault *why);

/* Finds the assertionMethod key of the document that made the signature. */
MUST_USE bool vc_view_verify(struct vc_view *view, const struct did_document *doc,
			     struct vc_view_work *work, const struct did_key **signer,
			     struct fault *why);
