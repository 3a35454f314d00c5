/* Words of the data model that issuers, holders and verifiers must agree on. */
#pragma once

#include "base/fault.h"

#define CREDENTIALS_V1_URL "https://www.w3.org/2018/credentials/v1"
#define CREDENTIALS_V2_URL "https://www.w3.org/ns/credentials/v2"
#define UNDEFINED_TERMS_URL "https://www.w3.org/ns/credentials/undefined-terms/v2"

/* Whether a challenge could ask for this type. Fails with FAULT_BAD_SETTING. */
MUST_USE bool credential_type_check(struct slice type, struct fault *why);
