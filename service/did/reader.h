/* From an untrusted DID document in JSON to its usable keys. */
#pragma once

#include "did/document.h"

enum {
	DID_MAX_ENTRIES = 256, /* in each list of a document */
	DID_MAX_SUFFIX = 2048  /* what a key's id adds to the DID */
};

struct did_reader {
	unsigned max_keys; /* for one purpose; later ones are skipped */
	/* Optional. Called for each entry of a relationship that gives no key. */
	void (*passed_over)(enum did_purpose purpose, struct slice id, const struct fault *why);
};

/* The id in an entry of a relationship, which is a method or a reference to one. */
struct slice did_entry_id(const json_t *entry);

/*
 * The document's id must be the DID. An entry that is unknown, broken, ended or in another DID's
 * document is skipped, so there may be no keys. *out lives in the arena, and points at `did`.
 */
MUST_USE bool did_read(const struct did_reader *reader, struct arena *a, struct slice did,
		       const json_t *document, struct did_document *out, struct fault *why);
