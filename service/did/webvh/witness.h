/* Witnesses: keys of other parties, a threshold of which must approve each entry. */
#pragma once

#include "did/webvh/proof.h"

/* What a log asks of witnesses. Zero is nothing. */
struct webvh_approvals {
	json_t *numbers; /* versionId: the entry's number, from the first that is witnessed */
	json_t *needs;	 /* a list of [number, "witness" value] */
	json_t *latest;	 /* a witness's Multikey: the number of the last entry that it approves */
};

void webvh_approvals_free(struct webvh_approvals *approvals);

/* Checks the value of a "witness" parameter. Anything without members names no witnesses. */
MUST_USE bool webvh_witness_check(const json_t *witness, unsigned max_witnesses, struct fault *why);
/* For each verified entry in turn, with the checked value that must approve it, or NULL. */
MUST_USE bool webvh_approvals_add(struct webvh_approvals *approvals, unsigned number,
				  const char *version_id, json_t *witness, struct fault *why);
bool webvh_approvals_needed(const struct webvh_approvals *approvals);
/* Checks that did-witness.json has every approval that the log needs. */
MUST_USE bool webvh_approvals_verify(struct webvh_approvals *approvals, struct slice file,
				     struct webvh_budget *budget, struct fault *why);
