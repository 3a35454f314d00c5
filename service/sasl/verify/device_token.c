#include "sasl/verify/device_token.h"

#include "account/device_tokens.h"
#include "sasl/verify/enrolled.h"

static bool prove(struct holder *holder, struct account_record *record, struct fault *why)
{
	return device_tokens_use(record, slice_of(holder->hash.text),
				 holder->ex->record.origin.service, why);
}

void device_token_verify(struct exchange *ex, struct slice secret)
{
	struct holder *holder = arena_alloc(&ex->arena, sizeof(*holder));

	if (holder == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	*holder = (struct holder){ .ex = ex, .hash = device_secret_hash(secret), .prove = prove };
	holder_log_in(holder, ENTRY_TOKEN);
}
