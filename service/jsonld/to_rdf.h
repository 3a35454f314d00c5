/* The standard's Deserialize JSON-LD to RDF. */
#pragma once

#include "jsonld/expand.h"
#include "jsonld/rdf.h"

/* Fills an empty dataset, which is then ready to read. */
MUST_USE bool jsonld_expansion_to_rdf(struct jsonld_run *run,
				      const struct jsonld_expansion *expansion,
				      struct rdf_dataset *out);
