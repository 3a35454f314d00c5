/* The flags that several commands share, and the signer that they describe. */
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
MUST_USE bool settings_load(const struct arguments *args, const char *host, struct signer *signer,
			    struct fault *why);
/* Unlocks the key of a loaded signer. The issuer's DID and key id are NULL unless they were set. */
MUST_USE bool settings_issuer(const struct arguments *args, struct signer *signer,
			      struct issuer *out, struct fault *why);
