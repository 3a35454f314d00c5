/* The name that a client gives, compared with the account that it has proved. */
#pragma once

#include "sasl/exchange.h"

/* Sets ex->login, if the name is printable text of a sane length. */
MUST_USE bool login_name_set(struct exchange *ex, struct slice name);
/* Whether `name` is ex->login, with or without the realm that the application split off it. */
bool login_name_is(const struct exchange *ex, struct slice name);
/* Whether ex->login, with the realm that the application split off it, names ex->account. */
MUST_USE bool login_name_check(struct exchange *ex);
/* The accounts that ex->login could name: one, with the second left empty, or two. */
MUST_USE bool login_name_accounts(struct exchange *ex, struct slice out[2]);
