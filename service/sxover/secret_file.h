/* The format of realm key files and keymaps: one versioned INI section, in a private file. */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"
#include "base/ini.h"

struct secret_file_kind {
	const char *section;
	const char *noun;
	mode_t forbidden; /* permissions */
	const char *remedy;
};

/* Calls `visit` for each entry but the version. Fails with FAULT_BAD_FILE; quotes no value. */
MUST_USE bool secret_file_read(const struct secret_file_kind *kind, const char *path,
			       ini_visit_fn *visit, void *caller, struct fault *why);
/* The lines before the first entry. */
void secret_file_begin(const struct secret_file_kind *kind, struct buffer *out);
