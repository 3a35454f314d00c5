#include "sxover/secret_file.h"

#include <sys/stat.h>

#define VERSION "1"

struct secret_file_reader {
	const struct secret_file_kind *kind;
	ini_visit_fn *visit;
	void *caller;
	bool has_version;
};

static bool visit_entry(void *caller, const struct ini_entry *entry, struct fault *why)
{
	struct secret_file_reader *r = caller;

	if (!slice_is(entry->section, r->kind->section))
		return refuse(why, FAULT_BAD_FILE, "this is not a %s", r->kind->noun);
	if (entry->key.len == 0)
		return true;
	if (r->has_version)
		return r->visit(r->caller, entry, why);
	r->has_version = slice_is(entry->key, "version") && slice_is(entry->value, VERSION);
	if (!r->has_version)
		return refuse(why, FAULT_BAD_FILE,
			      "expected version = " VERSION
			      "; the file may be from a later release");
	return true;
}

bool secret_file_read(const struct secret_file_kind *kind, const char *path, ini_visit_fn *visit,
		      void *caller, struct fault *why)
{
	struct secret_file_reader reader = { .kind = kind, .visit = visit, .caller = caller };
	struct stat status;

	if (!ini_read_file(path, visit_entry, &reader, why)) {
		if (!fault_is_temporary(why->code))
			why->code = FAULT_BAD_FILE;
		return false;
	}
	if (!reader.has_version)
		return refuse(why, FAULT_BAD_FILE, "%s: this is not a %s", path, kind->noun);
	if (stat(path, &status) != 0 || (status.st_mode & kind->forbidden) != 0)
		return refuse(why, FAULT_BAD_FILE,
			      "%s: a %s is a secret, but others have access; run %s", path,
			      kind->noun, kind->remedy);
	return true;
}

void secret_file_begin(const struct secret_file_kind *kind, struct buffer *out)
{
	buffer_printf(out, "# A %s for SXOVER-PLUS. Keep it secret.\n[%s]\nversion = " VERSION "\n",
		      kind->noun, kind->section);
}
