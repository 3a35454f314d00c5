/* The portal's files, which are compiled in from web/. None holds anything of a user's. */
#pragma once

#include "http/server.h"

void portal_pages_serve_page(struct http_request *request);
/* For a link that a mail program has altered, with a slash after "invite" or %23 for the #. */
void portal_pages_redirect_invitation(struct http_request *request);
void portal_pages_serve_asset(struct http_request *request);
void portal_pages_serve_missing(struct http_request *request);
