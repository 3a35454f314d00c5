/* Documents as JSON and as the cache holds them. Whatever is read must survive being cached. */
#include "did/cache_format.h"
#include "did/reader.h"
#include "support/fuzz.h"

static void check_cached(struct arena *a, const struct did_document *doc)
{
	struct did_document again;
	SCOPED_BUFFER(packed);
	struct fault why;

	did_cache_encode(&packed, doc);
	fuzz_require(!packed.failed &&
		     did_cache_decode(a, doc->id, buffer_slice(&packed), &again, &why));
	fuzz_require(again.key_count == doc->key_count);
	for (size_t i = 0; i < doc->key_count; i++) {
		const struct did_key *x = &doc->keys[i], *y = &again.keys[i];

		fuzz_require(slice_equal(x->id, y->id) && key_equal(&x->key, &y->key) &&
			     x->purposes == y->purposes && x->ends_ms == y->ends_ms);
	}
}

FUZZ_TARGET(input)
{
	static const uint8_t zeros[64];
	struct did_reader reader = { .max_keys = 4 };
	struct did_document doc;
	struct fault why;
	SCOPED_JSON json = json_parse_object(input, &why);
	SCOPED_ARENA(a);

	if (json != NULL && did_read(&reader, &a, SLICE("did:a:b"), json, &doc, &why))
		check_cached(&a, &doc);
	if (did_cache_decode(&a, SLICE("did:a:b"), input, &doc, &why))
		fuzz_require(!did_verify(&doc, DID_AUTHENTICATION, input,
					 slice_from(zeros, sizeof(zeros)), &why));
}
