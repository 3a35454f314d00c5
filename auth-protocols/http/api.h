/* The HTTP JSON API. openapi.json describes it. */
#pragma once

#include "http/server.h"

/* Its options are a struct http_options. */
extern const struct front_kind http_api_front_end;
extern const struct http_app http_api_app;
