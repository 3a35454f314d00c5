#include "http/ignored.h"

#include "base/log.h"
#include "base/text.h"
#include "http/connection.h"

enum {
	MAX_NAMES = 16,
	MAX_NAME_BYTES = 64
};

struct names {
	const char *known; /* between spaces */
	json_t *list;
	bool failed;
};

static void add_name(struct names *names, const char *name)
{
	SCOPED_BUFFER(shown);

	if (json_array_size(names->list) == MAX_NAMES ||
	    slice_lists(slice_of(names->known), slice_of(name)))
		return;
	text_escape(&shown, slice_head(slice_of(name), MAX_NAME_BYTES), "");
	if (shown.failed ||
	    json_array_append_new(names->list, json_string(buffer_text(&shown))) != 0)
		names->failed = true;
}

/* A body that is not a JSON object is left for the route to refuse. */
static void find_members(const struct http_request *request, struct names *names)
{
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);
	const char *name;
	json_t *value;

	if (body == NULL && fault_is_temporary(why.code))
		names->failed = true;
	json_object_foreach (body, name, value) {
		add_name(names, name);
	}
}

static enum MHD_Result on_parameter(void *names, enum MHD_ValueKind kind, const char *name,
				    const char *value)
{
	(void)kind;
	if (*name != '\0' || value != NULL)
		add_name(names, name);
	return MHD_YES;
}

static void find_parameters(const struct http_request *request, struct names *names)
{
	MHD_get_connection_values(request->connection->mhd, MHD_GET_ARGUMENT_KIND, on_parameter,
				  names);
}

static bool report(struct http_request *request, const struct names *names, const char *member,
		   const char *kind)
{
	if (names->failed)
		return false;
	for (size_t i = 0; i < json_array_size(names->list); i++)
		log_say(LOG_LEVEL_WARNING, "%s %s ignores the unknown %s \"%s\"",
			request->route->method, request->route->path, kind,
			json_string_value(json_array_get(names->list, i)));
	return json_array_size(names->list) == 0 ||
	       json_object_set(request->ignored, member, names->list) == 0;
}

bool http_report_ignored(struct http_request *request)
{
	SCOPED_JSON member_list = json_array();
	SCOPED_JSON parameter_list = json_array();
	struct names members = { .known = request->route->members, .list = member_list };
	struct names parameters = { .known = request->route->parameters, .list = parameter_list };

	request->ignored = json_object();
	find_members(request, &members);
	find_parameters(request, &parameters);
	return report(request, &members, "ignored_members", "member") &&
	       report(request, &parameters, "ignored_parameters", "query parameter");
}
