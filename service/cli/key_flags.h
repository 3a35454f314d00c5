/* The flags that choose a user's key and profile, which several commands share. */
#pragma once

#include "cli/command.h"
#include "issuer/issue.h"

extern const struct flag key_flag;
extern const struct flag did_flag;
extern const struct flag realm_flag;
extern const struct flag user_flag;
extern const struct flag passphrase_file_flag;
extern const struct flag ca_file_flag;
extern const struct flag credentials_flag;
extern const struct flag disclose_flag;
extern const struct flag register_flag;
extern const struct flag device_token_file_flag;
extern const struct flag config_flag;
extern const struct flag key_id_flag;

/* Loads the profile for `host`, which may be NULL, and lets the signer ask on the terminal. */
MUST_USE bool key_flags_load(const struct command_line *args, const char *host,
			     struct signer *signer, struct fault *why);
/* Unlocks the key of a loaded signer. The issuer's DID and key id are NULL unless they were set. */
MUST_USE bool key_flags_unlock_issuer(const struct command_line *args, struct signer *signer,
				      struct issuer *out, struct fault *why);
