/* Nothing that a Cluster says leads outside its slots, or a scan backwards. */
#include "support/fuzz.h"

#include "store/redis/slots.h"

FUZZ_TARGET(input)
{
	struct redis_cluster_nodes nodes = redis_cluster_nodes_parse(input);
	struct redis_redirect redirect;

	fuzz_require(redis_slot_of(input) < SLOT_COUNT);
	fuzz_require(nodes.next == SLOT_COUNT || nodes.own < nodes.next);
	if (redis_redirect_parse(input, &(struct endpoint){ .host = "h" }, &redirect))
		fuzz_require(redirect.slot < SLOT_COUNT && redirect.to.port != 0 &&
			     redirect.to.host[0] != '\0');
}
