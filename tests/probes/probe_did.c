/*
 * Keys, documents and fetches, for tests in Python. Its argument is the resolver's settings as
 * JSON. Each line of input is a request, whose "op" is a row of the table below; each line of
 * output is an answer, or {"code", "detail"}.
 */
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/codec.h"
#include "base/metrics.h"
#include "crypto/jwk.h"
#include "crypto/multikey.h"
#include "did/resolver.h"
#include "did/web_url.h"

enum {
	LOOPS = 3
};

static struct resolver_options options;
static struct resolver *resolver;
static struct fetcher *fetcher;
static struct store *store;

static void print(const json_t *answer)
{
	SCOPED_BUFFER(line);

	json_write(&line, answer);
	puts(buffer_text(&line));
	fflush(stdout);
}

static json_t *fault_json(const struct fault *why)
{
	return json_pack("{ss so?}", "code", fault_name(why->code), "detail",
			 json_string(why->detail));
}

static json_t *keys_json(const struct did_document *doc)
{
	json_t *keys = json_array();

	for (const struct did_key *key = doc->keys; key < doc->keys + doc->key_count; key++) {
		SCOPED_BUFFER(multikey);

		multikey_encode(&multikey, &key->key);
		json_array_append_new(
			keys,
			json_pack("{so si ss so? sI}", "id", json_from_slice(key->id), "purposes",
				  key->purposes, "multikey", buffer_text(&multikey), "jwk",
				  jwk_encode(&key->key), "ends", (json_int_t)key->ends_ms));
	}
	return json_pack("{so}", "keys", keys);
}

/* From the request's "document" if it has one. */
static bool load(const json_t *request, struct arena *a, struct did_document *doc,
		 struct fault *why)
{
	const json_t *given = json_object_get(request, "document");
	struct did_reader reader = { .max_keys = options.max_keys };
	struct slice did = json_member(request, "did");

	return given != NULL ? did_read(&reader, a, did, given, doc, why)
			     : resolver_read(resolver, did, a, doc, why);
}

static json_t *op_keys(const json_t *request, struct fault *why)
{
	struct did_document doc;
	SCOPED_ARENA(a);

	return load(request, &a, &doc, why) ? keys_json(&doc) : NULL;
}

static json_t *op_verify(const json_t *request, struct fault *why)
{
	SCOPED_BUFFER(signature);
	struct did_document doc;
	SCOPED_ARENA(a);

	if (!load(request, &a, &doc, why) ||
	    !base64_decode(&signature, json_member(request, "signature"), BASE64_URL, why) ||
	    !did_verify(&doc, DID_AUTHENTICATION, json_member(request, "message"),
			buffer_slice(&signature), why))
		return NULL;
	return json_object();
}

static json_t *op_jws(const json_t *request, struct fault *why)
{
	SCOPED(jws_free) struct jws jws = { 0 };
	struct did_document doc;
	SCOPED_ARENA(a);

	if (!load(request, &a, &doc, why) || !jws_parse(json_member(request, "jws"), &jws, why) ||
	    !did_verify_jws(&doc, DID_AUTHENTICATION, &jws, why))
		return NULL;
	return json_pack("{sO}", "claims", jws.claims);
}

static json_t *op_url(const json_t *request, struct fault *why)
{
	struct slice text = json_member(request, "did");
	SCOPED_BUFFER(url);

	if (!resolver_admits(resolver, text, why) || !slice_skip(&text, "did:web:") ||
	    !did_web_url(text, "did.json", &url, why))
		return NULL;
	return json_pack("{ss}", "url", buffer_text(&url));
}

static json_t *op_fetch(const json_t *request, struct fault *why)
{
	struct fetch_request get = {
		.url = json_string_value(json_object_get(request, "url")),
		.accept = "text/plain",
		.max_bytes = options.max_document_bytes,
	};
	SCOPED_RESPONSE(response);

	if (!fetcher_get(fetcher, &get, &response, why))
		return NULL;
	return json_pack("{so?}", "body", json_from_slice(buffer_slice(&response.body)));
}

static json_t *op_metrics(const json_t *request, struct fault *why)
{
	SCOPED_BUFFER(text);

	(void)request;
	metrics_write(&text);
	return buffer_check(&text, why) ? json_pack("{ss}", "text", buffer_text(&text)) : NULL;
}

struct worker {
	pthread_t thread;
	struct loop loop;
	struct store_link *link;
	struct arena arena;
	const json_t *dids;
	size_t first;
	size_t pending;
};

static void finish_one(struct worker *worker)
{
	if (--worker->pending == 0)
		store_detach(worker->link);
}

static void on_lookup(void *worker, const struct did_document *doc, const struct fault *why)
{
	SCOPED_JSON answer = doc != NULL ? keys_json(doc) : fault_json(why);

	print(answer);
	finish_one(worker);
}

static void on_settled(void *caller)
{
	struct worker *worker = caller;

	worker->pending = 1;
	for (size_t i = worker->first; i < json_array_size(worker->dids); i += LOOPS) {
		worker->pending++;
		resolver_lookup(resolver, worker->link, (struct cpu_client){ 0 },
				json_slice(json_array_get(worker->dids, i)), &worker->arena,
				on_lookup, worker);
	}
	finish_one(worker);
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	struct fault why;

	if (!loop_init(&worker->loop, &why))
		abort();
	worker->link = store_attach(store, &worker->loop, on_settled, worker, &why);
	loop_run(&worker->loop);
	loop_close(&worker->loop);
	arena_free(&worker->arena);
	return NULL;
}

/* All the "dids" at once, spread over several loops: a line for each as it ends, then {}. */
static json_t *op_lookup(const json_t *request, struct fault *why)
{
	struct worker workers[LOOPS];

	(void)why;
	for (size_t i = 0; i < LOOPS; i++) {
		workers[i] =
			(struct worker){ .dids = json_object_get(request, "dids"), .first = i };
		if (pthread_create(&workers[i].thread, NULL, work, &workers[i]) != 0)
			abort();
	}
	for (size_t i = 0; i < LOOPS; i++)
		pthread_join(workers[i].thread, NULL);
	return json_object();
}

static const struct {
	const char *name;
	json_t *(*run)(const json_t *request, struct fault *why);
} operations[] = {
	{ "keys", op_keys },	 { "verify", op_verify }, { "jws", op_jws },
	{ "url", op_url },	 { "fetch", op_fetch },	  { "metrics", op_metrics },
	{ "lookup", op_lookup },
};

static void serve(const char *line)
{
	struct fault why = { 0 };
	SCOPED_JSON request = json_parse_object(slice_of(line), &why);
	SCOPED_JSON answer = NULL;

	for (size_t i = 0; i < COUNT_OF(operations); i++)
		if (slice_is(json_member(request, "op"), operations[i].name))
			answer = operations[i].run(request, &why);
	if (answer == NULL)
		answer = fault_json(&why);
	print(answer);
}

static bool start(json_t *settings, struct fault *why)
{
	struct store_options kept = {
		.url = "",
		.user = "",
		.password = "",
		.prefix = "test:",
		.state_dir = "",
		.timeout_ms = 20000,
		.memory_bytes = 1 << 24,
	};
	struct fetch_options *net = &options.fetch;

	if (json_unpack(settings, "{ss ss si si si si si ss ss si si si}", "store", &kept.url,
			"methods", &options.methods, "did_size", &options.max_did_bytes,
			"document_size", &options.max_document_bytes, "keys", &options.max_keys,
			"cache_ms", &options.cache_ms, "failure_ms", &options.failure_cache_ms,
			"ca_file", &net->ca_file, "allow", &net->allow_networks, "timeout_ms",
			&net->timeout_ms, "host_burst", &net->rate.burst, "total_burst",
			&net->total_rate.burst) != 0)
		return refuse(why, FAULT_INTERNAL, "bad settings");
	net->rate.per_second = net->rate.burst > 0;
	net->total_rate.per_second = net->total_rate.burst > 0;
	resolver = resolver_new(&options, why);
	fetcher = resolver == NULL ? NULL : fetcher_new(net, why);
	store = fetcher == NULL ? NULL : store_open(&kept, why);
	return store != NULL;
}

int main(int argc, char **argv)
{
	struct fault why = { 0 };
	SCOPED_JSON settings = json_parse_object(slice_of(argc > 1 ? argv[1] : ""), &why);
	bool started = sodium_init() >= 0 && start(settings, &why);
	SCOPED_JSON greeting = started ? json_object() : fault_json(&why);
	char *line = NULL;
	size_t size = 0;

	print(greeting);
	while (started && getline(&line, &size, stdin) > 0)
		serve(line);
	free(line);
	store_close(store);
	fetcher_free(fetcher);
	resolver_free(resolver);
	return 0;
}
