#include "jsonld/rdfc_state.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <pthread.h>
#include <string.h>

enum {
	HASH_WORK = 8 * JSONLD_STEP
};

/* Looking an algorithm up takes OpenSSL longer than hashing a credential. */
static EVP_MD *algorithms[2];

static void fetch_algorithms(void)
{
	algorithms[RDFC_SHA256] = EVP_MD_fetch(NULL, "SHA256", NULL);
	algorithms[RDFC_SHA384] = EVP_MD_fetch(NULL, "SHA384", NULL);
}

void rdfc_state_free(struct rdfc_state *s)
{
	arena_free(&s->arena);
	buffer_free(&s->text);
	EVP_MD_CTX_free(s->hasher);
}

void *rdfc_array(struct rdfc_state *s, size_t count, size_t size)
{
	/* Memory costs more than time, so that the one budget bounds both. */
	if (!jsonld_budget_charge(s->budget, JSONLD_STEP + 4 * count * size, s->why))
		return NULL;

	void *array = arena_array(&s->arena, count, size);
	if (array == NULL)
		out_of_memory(s->why);
	return array;
}

size_t rdfc_sum_size(enum rdfc_hash hash)
{
	return hash == RDFC_SHA256 ? SHA256_DIGEST_LENGTH : SHA384_DIGEST_LENGTH;
}

bool rdfc_sum(struct rdfc_state *s, const struct buffer *text, struct rdfc_sum *out)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	*out = (struct rdfc_sum){ 0 };
	if (!buffer_check(text, s->why) ||
	    !jsonld_budget_charge(s->budget, HASH_WORK + text->len, s->why))
		return false;
	pthread_once(&once, fetch_algorithms);
	if (s->hasher == NULL && (s->hasher = EVP_MD_CTX_new()) == NULL)
		return out_of_memory(s->why);
	if (algorithms[s->hash] == NULL ||
	    EVP_DigestInit_ex2(s->hasher, algorithms[s->hash], NULL) != 1 ||
	    EVP_DigestUpdate(s->hasher, text->ptr, text->len) != 1 ||
	    EVP_DigestFinal_ex(s->hasher, out->bytes, NULL) != 1)
		return refuse(s->why, FAULT_INTERNAL, "OpenSSL could not compute a digest");
	return true;
}

bool rdfc_issuer_start(struct rdfc_state *s, struct rdfc_issuer *issuer, size_t nodes)
{
	uint32_t *both = rdfc_array(s, 2 * nodes, sizeof(*both));

	if (both == NULL)
		return false;
	*issuer = (struct rdfc_issuer){ .labels = both, .nodes = both + nodes };
	for (size_t i = 0; i < nodes; i++)
		issuer->labels[i] = RDFC_NO_LABEL;
	return true;
}

bool rdfc_has_label(const struct rdfc_issuer *issuer, uint32_t node)
{
	return issuer->labels[node] != RDFC_NO_LABEL;
}

uint32_t rdfc_issue(struct rdfc_issuer *issuer, uint32_t node)
{
	if (!rdfc_has_label(issuer, node)) {
		issuer->nodes[issuer->count] = node;
		issuer->labels[node] = issuer->count++;
	}
	return issuer->labels[node];
}

void rdfc_rewind(struct rdfc_issuer *issuer, uint32_t count)
{
	while (issuer->count > count)
		issuer->labels[issuer->nodes[--issuer->count]] = RDFC_NO_LABEL;
}
