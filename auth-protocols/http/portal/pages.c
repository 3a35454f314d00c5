#include "http/portal/pages.h"

#include <microhttpd.h>

#include "base/embed.h"
#include "http/portal/client.h"

#define WEB "auth-protocols/http/portal/web/"

static const char html[] = "text/html; charset=utf-8";
static const char css[] = "text/css; charset=utf-8";
static const char js[] = "text/javascript; charset=utf-8";
static const char svg[] = "image/svg+xml";

/* The files below /assets, each by its name and extension. */
/* clang-format off */
#define ASSETS(X)       \
	X(account, js)  \
	X(action, js)   \
	X(checklist, js) \
	X(join, js)     \
	X(devices, js)  \
	X(helpdesk, js) \
	X(icon, svg)    \
	X(keys, js)     \
	X(mail, js)     \
	X(profile, js)  \
	X(passkeys, js) \
	X(portal, css)  \
	X(portal, js)   \
	X(server, js)   \
	X(session, js)  \
	X(view, js)
/* clang-format on */

#define EMBED_ASSET(stem, extension) \
	EMBED_FILE(portal_##stem##_##extension, WEB #stem "." #extension);
#define LIST_ASSET(stem, extension)     \
	{ .name = #stem "." #extension, \
	  .type = (extension),          \
	  .contents = portal_##stem##_##extension },

EMBED_FILE(portal_page, WEB "portal.html");
EMBED_FILE(portal_missing, WEB "missing.html");
ASSETS(EMBED_ASSET)

static const struct asset {
	const char *name;
	const char *type;
	struct slice (*contents)(void);
} assets[] = { ASSETS(LIST_ASSET) };

void portal_pages_serve_page(struct http_request *request)
{
	http_reply(request, MHD_HTTP_OK, html, portal_page());
}

void portal_pages_serve_asset(struct http_request *request)
{
	for (const struct asset *asset = assets; asset < assets + COUNT_OF(assets); asset++) {
		if (slice_is(buffer_slice(&request->parameter), asset->name)) {
			http_reply(request, MHD_HTTP_OK, asset->type, asset->contents());
			return;
		}
	}
	portal_pages_serve_missing(request);
}

static bool is_base64url(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '_';
}

/* A browser keeps the link's own fragment if the new address has none. */
void portal_pages_redirect_invitation(struct http_request *request)
{
	struct slice rest = buffer_slice(&request->parameter);
	struct slice path = portal_client_path(request);
	SCOPED_BUFFER(location);

	if (rest.len > 0 && !slice_skip(&rest, "#") && !slice_skip(&rest, "%23")) {
		portal_pages_serve_missing(request);
		return;
	}
	struct slice secret = slice_take_while(&rest, is_base64url);
	buffer_printf(&location, "%.*s/invite%s%.*s", SLICE_ARG(path), secret.len > 0 ? "#" : "",
		      SLICE_ARG(secret));
	if (location.failed)
		request->headers.failed = true;
	else
		http_add_header(request, "Location", buffer_text(&location));
	http_reply(request, MHD_HTTP_SEE_OTHER, NULL, SLICE(""));
}

/* This page appears at any depth, so each of its links begins with a $ for the portal's path. */
void portal_pages_serve_missing(struct http_request *request)
{
	struct slice rest = portal_missing();
	struct slice part;
	SCOPED_BUFFER(page);

	while (slice_take_until(&rest, '$', &part)) {
		buffer_add(&page, part);
		buffer_add(&page, portal_client_path(request));
	}
	buffer_add(&page, rest);
	http_reply_written(request, MHD_HTTP_NOT_FOUND, html, &page);
}
