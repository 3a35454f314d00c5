/* What people may see of a record, in the forms that desk.h gives. NULL if memory has run out. */
#pragma once

#include "account/record.h"

json_t *account_view(const struct account_record *record, struct slice name);
json_t *entry_view(json_t *entry);
