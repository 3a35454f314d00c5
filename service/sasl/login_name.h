/* The name that a client gives, compared with the account that it has proved. */
#pragma once

#include "account/name_rule.h"
#include "sasl/exchange.h"

/* Sets ex->login, if the name is printable text of a sane length. */
MUST_USE bool login_name_set(struct exchange *ex, struct slice name);
/* Takes an authorization identity. One that is not ex->login is for a master user alone. */
MUST_USE bool login_name_act_as(struct exchange *ex, struct slice name);
/* Whether ex->login, with the realm that the application split off it, names ex->account. */
MUST_USE bool login_name_check(struct exchange *ex);
MUST_USE bool login_name_check_exactly(struct exchange *ex);

/* Lists of 16-bit fields, in the arena. */

/* The spellings that ex->login could name, and one name that is the same for all of them. */
MUST_USE bool login_name_accounts(struct exchange *ex, struct slice *list, struct slice *canonical);
/* The spellings of ex->account, but for its own. */
MUST_USE bool login_name_other_spellings(struct exchange *ex, struct slice *list);
