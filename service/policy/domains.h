/* The domains of accounts, as settings list them. */
#pragma once

#include "base/fault.h"

/* Refuses a word that could never be what follows the "@" of an account. */
MUST_USE bool domain_check(struct slice word, struct fault *why);
/* The same for each word of a list. */
MUST_USE bool domains_check(struct slice list, struct fault *why);
