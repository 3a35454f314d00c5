/* Prints the API's table of routes. */
#include <stdio.h>

#include "http/api.h"

int main(void)
{
	for (size_t i = 0; i < api_app.route_count; i++)
		printf("%s %s\n", api_app.routes[i].method, api_app.routes[i].path);
	return 0;
}
