/*
 * The allocator that our programs give jansson. A plugin must not install it, since the allocator
 * belongs to the program that loaded the plugin.
 */
#pragma once

#include <stdbool.h>

/* Before the first JSON value and the first thread. From then on, freed JSON is wiped. */
void json_memory_install(void);

/* Around one parse. The second is false if memory ran out, whatever jansson made of that. */
void json_memory_begin_parse(void);
bool json_memory_end_parse(void);
