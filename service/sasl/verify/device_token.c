#include "sasl/verify/device_token.h"

#include "account/device_tokens.h"
#include "sasl/verify/enrolled.h"

static bool prove(struct enrolled_login *holder, struct account_record *record, struct fault *why)
{
	return device_tokens_use(record, slice_of(holder->hash.text),
				 holder->ex->record.origin.service, why);
}

void enrolled_verify_device_token(struct exchange *ex, struct slice secret)
{
	struct enrolled_login *holder = arena_alloc(&ex->arena, sizeof(*holder));

	if (holder == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	*holder = (struct enrolled_login){ .ex = ex,
					   .hash = device_tokens_secret_hash(secret),
					   .prove = prove };
	enrolled_log_in(holder, ENTRY_TOKEN);
}
