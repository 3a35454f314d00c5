/* Checking a password against a stored hash. A mismatch is FAULT_BAD_PASSWORD. */
#pragma once

#include "base/fault.h"

/* Any format of crypt(5). One that is empty or locked is FAULT_ACCOUNT_DISABLED. */
MUST_USE bool password_hash_check_crypt(const char *stored, const char *password,
					struct fault *why);
/* A userPassword value: {CRYPT}, {UNIX}, {MD5}, {SMD5}, {SHA}, {SSHA}, or the password itself. */
MUST_USE bool password_hash_check_tagged(struct slice stored, const char *password,
					 struct fault *why);
