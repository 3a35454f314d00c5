#include "base/edit_distance.h"

enum {
	MAX_NAME = 64
};

static size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

size_t edit_distance(struct slice a, struct slice b)
{
	size_t row[MAX_NAME + 1];

	a = slice_head(a, MAX_NAME);
	b = slice_head(b, MAX_NAME);
	for (size_t j = 0; j <= MAX_NAME; j++)
		row[j] = j;
	for (size_t i = 0; i < a.len; i++) {
		size_t diagonal = row[0]++;

		for (size_t j = 0; j < b.len; j++) {
			size_t swapped = diagonal + (byte_lower(a.ptr[i]) != b.ptr[j]);

			diagonal = row[j + 1];
			row[j + 1] = smaller(swapped, smaller(row[j], row[j + 1]) + 1);
		}
	}
	return row[b.len];
}
