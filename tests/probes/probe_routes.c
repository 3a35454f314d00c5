/* Prints the API's table of routes. */
#include <stdio.h>

#include "http/api.h"

int main(void)
{
	for (size_t i = 0; i < http_api_app.route_count; i++)
		printf("%s %s\n", http_api_app.routes[i].method, http_api_app.routes[i].path);
	return 0;
}
