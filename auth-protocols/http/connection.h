/* An HTTP connection, as the server and its replies share it. */
#pragma once

#include "http/engine.h"

struct http_connection {
	struct front_connection member;
	struct MHD_Connection *mhd;
	struct http_engine *engine;
	struct timeout deadline; /* libmicrohttpd's own timeout restarts with every byte */
	bool busy;
	struct http_request request;
};
