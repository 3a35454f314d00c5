/* What an application may ask of a request, and how it replies. */
#include "http/connection.h"

struct slice http_header(const struct http_request *request, const char *name)
{
	return slice_of(
		MHD_lookup_connection_value(request->connection->mhd, MHD_HEADER_KIND, name));
}

bool http_peer(const struct http_request *request, struct ip_address *out)
{
	const union MHD_ConnectionInfo *info = MHD_get_connection_info(
		request->connection->mhd, MHD_CONNECTION_INFO_CLIENT_ADDRESS);

	return info != NULL && info->client_addr != NULL && ip_from_socket(info->client_addr, out);
}

void http_add_header(struct http_request *request, const char *name, const char *value)
{
	buffer_add_text(&request->headers, name);
	buffer_add_u8(&request->headers, '\0');
	buffer_add_text(&request->headers, value);
	buffer_add_u8(&request->headers, '\0');
}

static struct MHD_Response *make_response(const struct buffer *headers, const struct buffer *body)
{
	struct MHD_Response *response =
		MHD_create_response_from_buffer(body->len, body->ptr, MHD_RESPMEM_PERSISTENT);
	struct slice rest = buffer_slice(headers);
	bool whole = response != NULL && !headers->failed && !body->failed;
	struct slice name;
	struct slice value;

	while (whole && slice_take_until(&rest, '\0', &name) &&
	       slice_take_until(&rest, '\0', &value))
		whole = MHD_add_response_header(response, (const char *)name.ptr,
						(const char *)value.ptr) == MHD_YES;
	if (!whole && response != NULL)
		MHD_destroy_response(response);
	return whole ? response : NULL;
}

void http_reply(struct http_request *request, unsigned status, const char *type, struct slice body)
{
	if (type != NULL)
		http_add_header(request, "Content-Type", type);
	http_add_header(request, "Cache-Control", "no-store");
	if (request->server->front.drained != NULL)
		http_add_header(request, "Connection", "close");
	request->status = status;
	buffer_add(&request->reply, body);
	request->response = make_response(&request->headers, &request->reply);
	if (request->suspended) {
		request->suspended = false;
		MHD_resume_connection(request->connection->mhd);
		http_engine_wake(request->connection->engine);
	}
}

void http_reply_written(struct http_request *request, unsigned status, const char *type,
			const struct buffer *body)
{
	if (body->failed)
		http_reply(request, MHD_HTTP_SERVICE_UNAVAILABLE, NULL, SLICE(""));
	else
		http_reply(request, status, type, buffer_slice(body));
}

void http_reply_json(struct http_request *request, unsigned status, const char *type, json_t *value)
{
	SCOPED_BUFFER(text);

	if (request->ignored != NULL && json_object_update(value, request->ignored) != 0)
		text.failed = true;
	json_write(&text, value);
	buffer_add_u8(&text, '\n');
	json_decref(value);
	http_reply_written(request, status, type, &text);
}
