/* The admin routes, through which a site's own web front end manages passkeys and device tokens. */
#pragma once

#include "http/server.h"

void passkeys_offer_enrolment(struct http_request *request);
void passkeys_enrol(struct http_request *request);
void passkeys_invite(struct http_request *request);
void passkeys_create_token(struct http_request *request);
void passkeys_describe_account(struct http_request *request);
void passkeys_revoke(struct http_request *request);
