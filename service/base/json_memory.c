#include "base/json_memory.h"

#include <jansson.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static _Thread_local enum {
	NOT_PARSING,
	PARSING,
	OUT_OF_MEMORY
} state;

/*
 * When its buffer cannot grow, jansson's lexer drops a byte and goes on: "alice" becomes "alce",
 * and a string without its closing quote is read past its end. Failing the rest stops it at once.
 */
static void *allocate(size_t size)
{
	void *block = state == OUT_OF_MEMORY ? NULL : malloc(size);

	if (block == NULL && state == PARSING)
		state = OUT_OF_MEMORY;
	return block;
}

static void release(void *block)
{
	if (block != NULL)
		explicit_bzero(block, malloc_usable_size(block));
	free(block);
}

void json_memory_install(void)
{
	json_set_alloc_funcs(allocate, release);
}

void json_memory_begin_parse(void)
{
	state = PARSING;
}

bool json_memory_end_parse(void)
{
	bool had_memory = state != OUT_OF_MEMORY;

	state = NOT_PARSING;
	return had_memory;
}
