/* Setting up mail apps, and adding a key: the routes that docs/devices.md describes. */
#pragma once

#include "http/portal/actions.h"

/* For anyone, under any host name. */
void portal_serve_autoconfig(struct http_request *request);

/* The reply gains "qr": the rows of the URL's QR code, with "1" for a dark module. */
void portal_action_create_device_link(const struct portal_call *call);
/* These three need no session, but the link's secret as "id". */
void portal_action_describe_device_link(const struct portal_call *call);
/* {"profile"}: the text of an Apple configuration profile, with a new device token. */
void portal_action_redeem_device_link(const struct portal_call *call);
void portal_action_cancel_device_link(const struct portal_call *call);

void portal_action_begin_key(const struct portal_call *call);
/* Reads the audience as "id", and "token" and "name". */
void portal_action_finish_key(const struct portal_call *call);
