#include "jsonld/iri.h"

#include <string.h>

/* Each part keeps its punctuation, so that an empty one differs from an absent one. */
struct iri_parts {
	struct slice scheme;
	struct slice authority;
	struct slice path;
	struct slice query;
	struct slice fragment;
};

static bool in_scheme(uint8_t c)
{
	return byte_is_alnum(c) || c == '+' || c == '-' || c == '.';
}

bool iri_is_absolute(struct slice text)
{
	struct slice scheme = slice_take_while(&text, in_scheme);

	return scheme.len > 0 && byte_is_alnum(scheme.ptr[0]) && !byte_is_digit(scheme.ptr[0]) &&
	       text.len > 0 && text.ptr[0] == ':';
}

bool iri_is_well_formed(struct slice text)
{
	static const bool forbidden[UINT8_MAX + 1] = {
		['<'] = 1, ['>'] = 1, ['"'] = 1, ['{'] = 1, ['}'] = 1,
		['|'] = 1, ['^'] = 1, ['`'] = 1, ['\\'] = 1
	};
	size_t fragments = 0;

	for (size_t i = 0; i < text.len; i++) {
		if (text.ptr[i] <= ' ' || forbidden[text.ptr[i]])
			return false;
		fragments += text.ptr[i] == '#';
	}
	return fragments <= 1 && iri_is_absolute(text);
}

bool iri_is_blank(struct slice text)
{
	return text.len >= 2 && memcmp(text.ptr, "_:", 2) == 0;
}

bool iri_split_compact(struct slice name, struct slice *prefix, struct slice *suffix)
{
	*suffix = name;
	return slice_take_until(suffix, ':', prefix) && prefix->len > 0 && !iri_is_blank(name) &&
	       !slice_starts(*suffix, "//");
}

/* Takes `skip` bytes, which must be there, and then all up to one of `stops`. */
static struct slice take_part(struct slice *in, size_t skip, const char *stops)
{
	struct slice part;
	size_t len = skip;

	while (len < in->len && strchr(stops, in->ptr[len]) == NULL)
		len++;
	return slice_take(in, len, &part) ? part : (struct slice){ 0 };
}

static struct iri_parts split(struct slice in)
{
	struct iri_parts parts = { 0 };

	if (iri_is_absolute(in)) {
		parts.scheme = take_part(&in, 0, ":");
		parts.scheme.len += slice_skip(&in, ":");
	}
	if (slice_starts(in, "//"))
		parts.authority = take_part(&in, 2, "/?#");
	parts.path = take_part(&in, 0, "?#");
	parts.query = take_part(&in, 0, "#");
	parts.fragment = in;
	return parts;
}

/* Up to and including the last slash. */
static struct slice directory_of(struct slice path)
{
	while (path.len > 0 && path.ptr[path.len - 1] != '/')
		path.len--;
	return path;
}

static void add_without_dots(struct buffer *out, struct slice path)
{
	size_t start = out->len;

	while (path.len > 0) {
		if (slice_skip(&path, "../") || slice_skip(&path, "./"))
			continue;

		struct slice segment = take_part(&path, 1, "/");
		bool up = slice_is(segment, "/..");

		if (up && out->len > start) {
			size_t kept =
				directory_of(slice_from(out->ptr + start, out->len - start)).len;

			buffer_truncate(out, start + kept - (kept > 0));
		}
		if (up || slice_is(segment, "/."))
			buffer_add_text(out, path.len == 0 ? "/" : "");
		else if (!slice_is(segment, ".") && !slice_is(segment, ".."))
			buffer_add(out, segment);
	}
}

static void add_merged(struct buffer *out, const struct iri_parts *base, struct slice path)
{
	SCOPED_BUFFER(merged);

	if (base->authority.len > 0 && base->path.len == 0)
		buffer_add_u8(&merged, '/');
	buffer_add(&merged, directory_of(base->path));
	buffer_add(&merged, path);
	add_without_dots(out, buffer_slice(&merged));
	out->failed |= merged.failed;
}

void iri_resolve(struct buffer *out, struct slice base, struct slice reference)
{
	struct iri_parts from = split(base);
	struct iri_parts to = split(reference);
	bool elsewhere = to.scheme.len > 0 || to.authority.len > 0;

	buffer_add(out, to.scheme.len > 0 ? to.scheme : from.scheme);
	buffer_add(out, elsewhere ? to.authority : from.authority);
	if (elsewhere || slice_starts(to.path, "/")) {
		add_without_dots(out, to.path);
	} else if (to.path.len > 0) {
		add_merged(out, &from, to.path);
	} else {
		buffer_add(out, from.path);
		if (to.query.len == 0)
			to.query = from.query;
	}
	buffer_add(out, to.query);
	buffer_add(out, to.fragment);
}
