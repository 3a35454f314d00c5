/*
 * The routes that need the admin token. Through most of them a site's own web application manages
 * passkeys and device tokens; the last two serve `didauth` commands.
 */
#pragma once

#include "http/server.h"

void admin_routes_begin_enrolment(struct http_request *request);
void admin_routes_finish_enrolment(struct http_request *request);
void admin_routes_invite(struct http_request *request);
void admin_routes_create_token(struct http_request *request);
void admin_routes_revive(struct http_request *request);
void admin_routes_revoke(struct http_request *request);
void admin_routes_disable(struct http_request *request);
void admin_routes_enable(struct http_request *request);
void admin_routes_set_passwords(struct http_request *request);
void admin_routes_rename_account(struct http_request *request);
void admin_routes_delete_account(struct http_request *request);
void admin_routes_purge_did(struct http_request *request);
void admin_routes_resume_tokens(struct http_request *request);
