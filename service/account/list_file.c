/*
 * The text is split into rows of cells, and then one column is chosen: by its heading, or else as
 * the only one, or the only one with addresses. Where that leaves a doubt the list is refused,
 * since a command would otherwise change the wrong people's accounts.
 */
#include "account/list_file.h"

#include "account/name_fold.h"

enum {
	MAX_TITLE_ROWS = 10
};

/* In lower case, and without blanks or punctuation. The first group that a row has decides. */
static const char *const usual_headings[] = {
	"account accounts accountname",
	("user users username login loginname uid mailbox mailboxes email emails emailaddress "
	 "emailaddresses mail mailaddress primaryemail primarysmtpaddress userprincipalname"),
	"address addresses",
};

struct reader {
	struct slice rest;
	size_t line;
	uint8_t separator;
};

/* A row is [LINE, CELL, ...], so columns count from 1. */
static struct slice cell_at(const json_t *row, size_t column)
{
	return json_slice(json_array_get(row, column));
}

static long long line_of(const json_t *row)
{
	return json_integer_value(json_array_get(row, 0));
}

static size_t count_filled(const json_t *row)
{
	size_t count = 0;

	for (size_t column = 1; column < json_array_size(row); column++)
		count += cell_at(row, column).len > 0;
	return count;
}

/* The one that the most lines have outside quotes, since a cell may hold the others. */
static uint8_t find_separator(struct slice text)
{
	static const uint8_t separators[] = { '\t', ';', ',' };
	size_t lines[COUNT_OF(separators)] = { 0 };
	bool seen[COUNT_OF(separators)] = { 0 };
	bool quoted = false;
	size_t best = 0;

	for (uint8_t c; slice_take_u8(&text, &c);) {
		quoted = quoted != (c == '"');
		for (size_t i = 0; i < COUNT_OF(separators); i++) {
			bool found = c == separators[i] && !quoted;

			lines[i] += found && !seen[i];
			seen[i] = (quoted || c != '\n') && (seen[i] || found);
		}
	}
	for (size_t i = 1; i < COUNT_OF(separators); i++)
		if (lines[i] > lines[best])
			best = i;
	return separators[best];
}

/* Pasting from a page leaves no-break spaces. */
static struct slice trim(struct slice cell)
{
	static const char no_break_space[] = "\xc2\xa0";

	for (size_t before = SIZE_MAX; cell.len < before;) {
		before = cell.len;
		cell = slice_trim(cell);
		slice_skip(&cell, no_break_space);
		if (slice_ends(cell, no_break_space))
			cell.len -= strlen(no_break_space);
	}
	return cell;
}

/* `end` is the separator or a line feed, which also stands for the end of the text. */
static bool take_cell(struct reader *in, struct buffer *cell, uint8_t *end, struct fault *why)
{
	size_t first_line = in->line;

	while (slice_skip(&in->rest, " "))
		continue;
	bool quoted = slice_skip(&in->rest, "\"");
	while (slice_take_u8(&in->rest, end)) {
		in->line += *end == '\n';
		if (!quoted && (*end == '\n' || *end == in->separator))
			return buffer_check(cell, why);
		if (quoted && *end == '"' && !slice_skip(&in->rest, "\""))
			quoted = false;
		else
			buffer_add_u8(cell, *end);
	}
	*end = '\n';
	if (quoted)
		return refuse(why, FAULT_BAD_FILE, "line %zu: a quote is not closed", first_line);
	return buffer_check(cell, why);
}

static bool take_row(struct reader *in, json_t *rows, struct fault *why)
{
	SCOPED_JSON row = json_pack("[I]", (json_int_t)in->line);

	for (uint8_t end = 0; end != '\n';) {
		SCOPED_BUFFER(cell);

		if (!take_cell(in, &cell, &end, why))
			return false;
		if (json_array_size(row) > ACCOUNT_LIST_MAX_COLUMNS)
			return refuse(why, FAULT_BAD_FILE, "line %lld: more than %d columns",
				      line_of(row), ACCOUNT_LIST_MAX_COLUMNS);
		if (json_array_append_new(row, json_from_slice(trim(buffer_slice(&cell)))) != 0)
			return out_of_memory(why);
	}
	if (count_filled(row) == 0)
		return true;
	if (json_array_size(rows) == ACCOUNT_LIST_MAX_ROWS)
		return refuse(why, FAULT_BAD_FILE, "more than %d rows", ACCOUNT_LIST_MAX_ROWS);
	return json_array_append(rows, row) == 0 || out_of_memory(why);
}

/* Excel reads a first line "sep=;" as the separator. A "#" alone heads a column of numbers. */
static bool read_rows(struct slice text, json_t *rows, struct fault *why)
{
	struct reader in = { .rest = text, .line = 1, .separator = find_separator(text) };

	while (in.rest.len > 0) {
		struct slice after = in.rest;
		struct slice line;

		slice_take_next(&after, '\n', &line);
		bool is_comment = slice_skip(&line, "#") &&
				  !slice_equal(slice_head(line, 1), slice_from(&in.separator, 1));
		if (is_comment || (in.line == 1 && slice_skip(&line, "sep=") &&
				   slice_take_u8(&line, &in.separator))) {
			in.rest = after;
			in.line++;
		} else if (!take_row(&in, rows, why)) {
			return false;
		}
	}
	return true;
}

static bool is_heading(struct slice cell, struct slice wanted, const char *usual)
{
	uint8_t bare[ACCOUNT_NAME_MAX];
	size_t len = 0;

	if (wanted.len > 0)
		return slice_equal_nocase(cell, wanted);
	if (slice_has_any(cell, "@."))
		return false;
	for (uint8_t c; len < sizeof(bare) && slice_take_u8(&cell, &c);)
		if (byte_is_alnum(c) || !byte_is_ascii(c))
			bare[len++] = byte_lower(c);
	return slice_lists(slice_of(usual), slice_from(bare, len));
}

/* Leaves *column zero if the row has no such heading. */
static bool find_heading(const json_t *row, struct slice wanted, size_t *column, struct fault *why)
{
	for (size_t group = 0; group < COUNT_OF(usual_headings) && *column == 0; group++) {
		for (size_t i = 1; i < json_array_size(row); i++) {
			if (!is_heading(cell_at(row, i), wanted, usual_headings[group]))
				continue;
			if (*column != 0)
				return refuse(why, FAULT_BAD_FILE,
					      "line %lld: both \"%.*s\" and \"%.*s\" could be the "
					      "accounts; choose with --column",
					      line_of(row), SLICE_ARG(cell_at(row, *column)),
					      SLICE_ARG(cell_at(row, i)));
			*column = i;
		}
	}
	return true;
}

/* A title is no account's name. So a user called "mail" cannot hide the names above it. */
static bool could_be_title(const json_t *row, const json_t *rows)
{
	struct fault unused;

	if (count_filled(row) == 1 && !account_name_check(cell_at(row, 1), &unused))
		return true;
	for (size_t i = 1; i < json_array_size(row); i++)
		if (slice_has(cell_at(row, i), '@'))
			return false;
	return count_filled(row) < count_filled(json_array_get(rows, json_array_size(rows) - 1));
}

/* Without a heading: the only column that is filled, or the only one with an address in each row.
 */
static bool guess_column(const json_t *rows, size_t *column, struct fault *why)
{
	size_t filled = 0;
	size_t with_addresses = 0;
	size_t only = 1;

	for (size_t i = 1; i <= ACCOUNT_LIST_MAX_COLUMNS; i++) {
		bool any = false;
		bool all = true;

		for (size_t row = 0; row < json_array_size(rows); row++) {
			any |= cell_at(json_array_get(rows, row), i).len > 0;
			all &= slice_has(cell_at(json_array_get(rows, row), i), '@');
		}
		filled += any;
		with_addresses += all;
		if (any)
			only = i;
		if (all)
			*column = i;
	}
	if (filled <= 1)
		*column = only;
	else if (with_addresses != 1)
		return refuse(why, FAULT_BAD_FILE,
			      "cannot tell which column has the accounts; name its heading with "
			      "--column");
	return true;
}

/* `first` is the row below the heading, or zero if there is none. */
static bool choose_column(const json_t *rows, struct slice wanted, size_t *column, size_t *first,
			  struct fault *why)
{
	for (size_t i = 0; i < json_array_size(rows) && i <= MAX_TITLE_ROWS; i++) {
		if (!find_heading(json_array_get(rows, i), wanted, column, why))
			return false;
		if (*column != 0) {
			*first = i + 1;
			return true;
		}
		if (wanted.len == 0 && !could_be_title(json_array_get(rows, i), rows))
			break;
	}
	if (wanted.len > 0)
		return refuse(why, FAULT_BAD_FILE, "no column has the heading \"%.*s\"",
			      SLICE_ARG(wanted));
	return guess_column(rows, column, why);
}

static bool add_name(json_t *names, json_t *seen, const json_t *row, size_t column, size_t other,
		     struct fault *why)
{
	struct slice name = cell_at(row, column);
	SCOPED_NAME_KEY(key);

	if (name.len == 0)
		return refuse(why, FAULT_BAD_FILE,
			      "line %lld has no account; fill it in or remove it", line_of(row));
	if (!account_name_check(name, why)) {
		why->code = FAULT_BAD_FILE;
		return refuse_within(why, "line %lld", line_of(row));
	}
	if (!account_name_fold_key(&key, name))
		return out_of_memory(why);
	if (json_object_getn(seen, (const char *)key.text.ptr, key.text.len) != NULL)
		return true;
	if (json_object_setn_new(seen, (const char *)key.text.ptr, key.text.len, json_true()) !=
		    0 ||
	    json_array_append_new(names, json_pack("[Oo]", json_array_get(row, column),
						   json_from_slice(other > 0 ? cell_at(row, other)
									     : SLICE("")))) != 0)
		return out_of_memory(why);
	return true;
}

/* Exports that were joined repeat the heading. In a single column that could be a user's name. */
static bool repeats_heading(const json_t *row, const json_t *heading)
{
	for (size_t i = 1; i < json_array_size(heading); i++)
		if (!slice_equal(cell_at(row, i), cell_at(heading, i)))
			return false;
	return count_filled(heading) > 1;
}

static bool find_other(const json_t *heading, struct slice wanted, size_t *column,
		       struct fault *why)
{
	if (wanted.len == 0)
		return true;
	if (!find_heading(heading, wanted, column, why))
		return false;
	if (*column == 0)
		return refuse(why, FAULT_BAD_FILE,
			      "no heading \"%.*s\" is beside that of the accounts; name theirs "
			      "with --column",
			      SLICE_ARG(wanted));
	return true;
}

json_t *account_list_read_pairs(struct slice text, struct slice column, struct slice other,
				struct fault *why)
{
	SCOPED_JSON rows = json_array();
	SCOPED_JSON names = json_array();
	SCOPED_JSON seen = json_object();
	size_t chosen = 0;
	size_t other_column = 0;
	size_t first = 0;

	if (!read_rows(text, rows, why) ||
	    !choose_column(rows, slice_trim(column), &chosen, &first, why))
		return NULL;

	const json_t *heading = first > 0 ? json_array_get(rows, first - 1) : NULL;
	if (!find_other(heading, slice_trim(other), &other_column, why))
		return NULL;
	for (size_t i = first; i < json_array_size(rows); i++) {
		const json_t *row = json_array_get(rows, i);

		if (!repeats_heading(row, heading) &&
		    !add_name(names, seen, row, chosen, other_column, why))
			return NULL;
	}
	if (json_array_size(names) > 0)
		return json_incref(names);
	fault_set(why, FAULT_BAD_FILE, "the list names no account");
	return NULL;
}

json_t *account_list_read(struct slice text, struct slice column, struct fault *why)
{
	json_t *list = account_list_read_pairs(text, column, SLICE(""), why);

	for (size_t i = 0; i < json_array_size(list); i++)
		json_array_set(list, i, json_array_get(json_array_get(list, i), 0));
	return list;
}
