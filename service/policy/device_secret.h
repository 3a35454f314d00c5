/* A device token as its holder has it: "dadt-", then six groups of five letters. */
#pragma once

#include "policy/account_record.h"

enum {
	DEVICE_SECRET_SIZE = 41 /* with its NUL */
};

void device_secret_make(char text[DEVICE_SECRET_SIZE]);
/* Whether the whole text claims to be one. base/redact.h finds one within other text. */
bool device_secret_is_meant(struct slice text);
/* The same in any letter case, however the groups are parted. */
struct entry_hash device_secret_hash(struct slice text);
