#include "http/listing_routes.h"

#include <microhttpd.h>

#include "account/listing.h"
#include "http/connection.h"
#include "http/problem.h"

enum {
	DEFAULT_PAGE = 100
};

struct parameter {
	const char *name;
	struct slice value;
	unsigned count;
};

static enum MHD_Result on_parameter(void *context, enum MHD_ValueKind kind, const char *name,
				    size_t name_len, const char *value, size_t value_len)
{
	struct parameter *wanted = context;

	(void)kind;
	if (slice_is(slice_from(name, name_len), wanted->name)) {
		wanted->value = slice_from(value, value_len);
		wanted->count++;
	}
	return MHD_YES;
}

static bool find(const struct http_request *request, struct parameter *wanted, struct fault *why)
{
	MHD_get_connection_values_n(request->connection->mhd, MHD_GET_ARGUMENT_KIND, on_parameter,
				    wanted);
	if (wanted->count > 1)
		return refuse(why, FAULT_MALFORMED, "\"%s\" is given twice", wanted->name);
	return true;
}

static bool read_text(const struct http_request *request, const char *name, struct slice *out,
		      struct fault *why)
{
	struct parameter given = { .name = name };
	bool found = find(request, &given, why);

	*out = given.value;
	return found;
}

static bool read_switch(const struct http_request *request, const char *name, bool *out,
			struct fault *why)
{
	struct parameter given = { .name = name };

	if (!find(request, &given, why))
		return false;
	*out = slice_is(given.value, "true");
	if (given.count > 0 && !*out && !slice_is(given.value, "false"))
		return refuse(why, FAULT_MALFORMED, "\"%s\" must be true or false", name);
	return true;
}

static bool read_number(const struct http_request *request, const char *name, unsigned most,
			unsigned *out, struct fault *why)
{
	struct parameter given = { .name = name };
	uint64_t number;

	if (!find(request, &given, why))
		return false;
	if (given.count == 0)
		return true;
	if (!slice_to_number(given.value, most, &number) || number == 0)
		return refuse(why, FAULT_MALFORMED, "\"%s\" must be 1 to %u", name, most);
	*out = (unsigned)number;
	return true;
}

static void reply(void *request, json_t *result, const struct fault *why)
{
	if (why != NULL)
		http_reply_fault(request, why);
	else
		http_reply_json(request, MHD_HTTP_OK, "application/json", json_incref(result));
}

void listing_routes_list(struct http_request *request)
{
	struct listing_query query = { .limit = DEFAULT_PAGE };
	struct fault why;

	if (!read_text(request, "search", &query.search, &why) ||
	    !read_switch(request, "not_enrolled", &query.not_enrolled, &why) ||
	    !read_switch(request, "using_password", &query.using_password, &why) ||
	    !read_number(request, "unused", LISTING_MAX_DAYS, &query.unused_days, &why) ||
	    !read_switch(request, "gone", &query.gone, &why) ||
	    !read_text(request, "cursor", &query.cursor, &why) ||
	    !read_number(request, "limit", LISTING_MAX_PAGE, &query.limit, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_list_accounts(sasl_account_manager(request->server->front.sasl, "http"), &query,
			     reply, request);
}

void listing_routes_inspect(struct http_request *request)
{
	manage_inspect_account(sasl_account_manager(request->server->front.sasl, "http"),
			       buffer_slice(&request->parameter), reply, request);
}
