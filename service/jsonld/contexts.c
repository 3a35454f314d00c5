#include "jsonld/contexts.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arena.h"
#include "base/file.h"
#include "base/table.h"
#include "base/text.h"
#include "jsonld/context_cache.h"
#include "jsonld/iri.h"

enum {
	MAX_FILE = 4 * 1024 * 1024,
	MAX_DIRECTORIES = 32,
	MAX_URL_SHOWN = 200,
};

struct installed {
	struct table_node node;
	struct installed *next;
	json_t *document;
	size_t directory; /* with `line`, where it was listed */
	unsigned line;
};

struct jsonld_contexts {
	struct table by_url;
	struct installed *all;
	struct arena arena;
	struct context_cache *cache;
};

void jsonld_contexts_free(struct jsonld_contexts **contexts)
{
	struct jsonld_contexts *set = *contexts;

	if (set == NULL)
		return;
	context_cache_free(set->cache);
	for (struct installed *context = set->all; context != NULL; context = context->next)
		json_decref(context->document);
	table_free(&set->by_url);
	arena_free(&set->arena);
	free(set);
	*contexts = NULL;
}

static bool add_if_indexed(struct buffer *out, const char *start, const char *rest)
{
	SCOPED_BUFFER(index);

	buffer_printf(&index, "%s%s/index", start, rest);
	if (access(buffer_text(&index), F_OK) != 0)
		return false;
	buffer_printf(out, "%s%s", start, rest);
	return true;
}

/* Cuts the last name off a path. False if it has no slash. */
static bool go_up(char *path)
{
	char *slash = strrchr(path, '/');

	if (slash != NULL)
		*slash = '\0';
	return slash != NULL;
}

/*
 * Finds the directory that was built or installed with this program, or else the one under DATADIR.
 */
static bool find_standard_directory(struct buffer *out)
{
	char directory[PATH_MAX] = "";

	if (readlink("/proc/self/exe", directory, sizeof(directory) - 1) > 0 && go_up(directory)) {
		if (add_if_indexed(out, directory, "/../share/didauthd/contexts"))
			return true;
		/* If the program is not installed, it is somewhere under the build directory. */
		while (!slice_ends(slice_of(directory), "/build") && go_up(directory))
			continue;
		if (directory[0] != '\0' && add_if_indexed(out, directory, "/contexts"))
			return true;
	}
	return add_if_indexed(out, DATADIR, "/didauthd/contexts");
}

static bool read_document(struct installed *context, const char *directory, struct slice name,
			  struct fault *why)
{
	SCOPED_BUFFER(path);
	SCOPED_BUFFER(text);

	if (!slice_starts(name, "/"))
		buffer_printf(&path, "%s/", directory);
	buffer_add(&path, name);
	if (!buffer_check(&path, why) || !file_read_text(buffer_text(&path), MAX_FILE, &text, why))
		return false;
	json_release(&context->document);
	context->document = json_parse_object(buffer_slice(&text), why);
	if (context->document == NULL) {
		if (!fault_is_temporary(why->code))
			why->code = FAULT_BAD_FILE;
		return refuse_within(why, "%s", buffer_text(&path));
	}
	if (json_object_get(context->document, "@context") == NULL)
		return refuse(why, FAULT_BAD_FILE, "%s has no @context member", buffer_text(&path));
	return true;
}

static struct installed *entry_for(struct jsonld_contexts *set, struct slice url, struct fault *why)
{
	struct table_node *node = table_find(&set->by_url, url);

	if (node != NULL)
		return CONTAINER_OF(node, struct installed, node);

	struct installed *context = arena_alloc(&set->arena, sizeof(*context));
	if (context == NULL || !arena_copy(&set->arena, url, &url, why) ||
	    !table_insert(&set->by_url, &context->node, url)) {
		out_of_memory(why);
		return NULL;
	}
	context->next = set->all;
	set->all = context;
	return context;
}

/* The line of an index that is being read. */
struct index_position {
	const char *path;
	size_t directory;
	unsigned line;
};

static bool read_line(struct jsonld_contexts *set, struct index_position at, struct slice line,
		      struct fault *why)
{
	struct slice url, name, more;

	if (!slice_take_word(&line, &url) || slice_starts(url, "#"))
		return true;
	if (!text_is_printable(url))
		return refuse(why, FAULT_BAD_FILE, "the URL holds an invisible character");
	if (!iri_is_well_formed(url) || !slice_take_word(&line, &name) ||
	    (slice_take_word(&line, &more) && !slice_starts(more, "#")))
		return refuse(why, FAULT_BAD_FILE,
			      "expected a URL, a space and a file name, without quotes");

	struct installed *context = entry_for(set, url, why);
	if (context == NULL)
		return false;
	if (context->line > 0 && context->directory == at.directory)
		return refuse(why, FAULT_BAD_FILE, "the URL is on line %u too", context->line);
	context->directory = at.directory;
	context->line = at.line;
	return read_document(context, at.path, name, why);
}

static bool read_directory(struct jsonld_contexts *set, struct index_position at, struct fault *why)
{
	SCOPED_BUFFER(path);
	SCOPED_BUFFER(index);
	struct slice line;

	buffer_printf(&path, "%s/index", at.path);
	if (!buffer_check(&path, why) || !file_read_text(buffer_text(&path), MAX_FILE, &index, why))
		return false;
	for (struct slice in = buffer_slice(&index); slice_take_next(&in, '\n', &line);) {
		at.line++;
		if (!read_line(set, at, line, why))
			return refuse_within(why, "%s:%u", buffer_text(&path), at.line);
	}
	return true;
}

static bool read_directories(struct jsonld_contexts *set, struct slice directories,
			     struct fault *why)
{
	SCOPED_BUFFER(path);
	struct slice directory;

	if (find_standard_directory(&path) &&
	    (!buffer_check(&path, why) ||
	     !read_directory(set, (struct index_position){ .path = buffer_text(&path) }, why)))
		return false;
	for (size_t number = 1; slice_take_word(&directories, &directory); number++) {
		if (number > MAX_DIRECTORIES)
			return refuse(why, FAULT_BAD_SETTING, "over %d folders of contexts",
				      MAX_DIRECTORIES);
		buffer_truncate(&path, 0);
		buffer_add(&path, directory);
		if (!buffer_check(&path, why) ||
		    !read_directory(set,
				    (struct index_position){ .path = buffer_text(&path),
							     .directory = number },
				    why))
			return false;
	}
	return true;
}

struct jsonld_contexts *jsonld_contexts_load(struct slice directories, struct fault *why)
{
	struct jsonld_contexts *set = calloc(1, sizeof(*set));

	if (set == NULL || (set->cache = context_cache_new()) == NULL)
		out_of_memory(why);
	else if (read_directories(set, directories, why))
		return set;
	jsonld_contexts_free(&set);
	return NULL;
}

size_t jsonld_contexts_count(const struct jsonld_contexts *contexts)
{
	return contexts->by_url.count;
}

const json_t *jsonld_contexts_find(const struct jsonld_contexts *contexts, struct slice url,
				   struct fault *why)
{
	struct table_node *node = table_find(&contexts->by_url, url);

	if (node != NULL)
		return CONTAINER_OF(node, struct installed, node)->document;
	fault_set(why, FAULT_UNSUPPORTED, "the JSON-LD context %.*s is not installed; %s",
		  SLICE_ARG(slice_head(url, MAX_URL_SHOWN)),
		  contexts->all == NULL
			  ? "none is: run `make contexts`, and `make install` again"
			  : "if you trust it, save it in a folder of contexts and list it in the "
			    "index there");
	return NULL;
}

struct context_cache *jsonld_contexts_cache(const struct jsonld_contexts *contexts)
{
	return contexts->cache;
}
