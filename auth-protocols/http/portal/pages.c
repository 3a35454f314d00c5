#include "http/portal/pages.h"

#include <microhttpd.h>

#include "base/embed.h"

#define WEB "auth-protocols/http/portal/web/"

EMBED_FILE(portal_page, WEB "portal.html");
EMBED_FILE(portal_missing, WEB "missing.html");
EMBED_FILE(portal_style, WEB "portal.css");
EMBED_FILE(portal_icon, WEB "icon.svg");
EMBED_FILE(portal_main, WEB "portal.js");
EMBED_FILE(portal_account, WEB "account.js");
EMBED_FILE(portal_passkeys, WEB "passkeys.js");
EMBED_FILE(portal_server, WEB "server.js");
EMBED_FILE(portal_view, WEB "view.js");

static const char html[] = "text/html; charset=utf-8";
static const char script[] = "text/javascript; charset=utf-8";

static const struct asset {
	const char *name;
	const char *type;
	struct slice (*contents)(void);
} assets[] = {
	{ "portal.css", "text/css; charset=utf-8", portal_style },
	{ "icon.svg", "image/svg+xml", portal_icon },
	{ "portal.js", script, portal_main },
	{ "account.js", script, portal_account },
	{ "passkeys.js", script, portal_passkeys },
	{ "server.js", script, portal_server },
	{ "view.js", script, portal_view },
};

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

void portal_pages_serve_missing(struct http_request *request)
{
	http_reply(request, MHD_HTTP_NOT_FOUND, html, portal_missing());
}
