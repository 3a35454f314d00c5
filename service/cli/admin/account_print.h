/* An account as text, from the JSON of account/manage.h and account/listing.h. */
#pragma once

#include "base/json.h"

/* As manage_inspect_account() gives it. */
void account_print_inspected(json_t *account);
bool account_entry_has_expired(const json_t *entry);
/* As manage_describe() gives it. */
void account_print(json_t *account);
/* Appends what limits a passkey or a token, each part after a comma. */
void account_describe_limits(struct buffer *out, const json_t *entry);

struct account_time {
	char text[32];
};

/* A member that holds seconds since 1970. */
struct account_time account_format_time(const json_t *object, const char *name);
