/*
 * Logins that another realm verifies (draft-vanrein-diameter-sasl-07, appendix B): all those of a
 * front end that has a fixed back end, and those whose first message names an admitted realm.
 *
 * The realm's name for the session is the exchange's state, so any replica can relay any round.
 */
#pragma once

#include "sasl/exchange.h"
#include "sasl/relay_transport.h"

/* Stands in for whichever mechanism the client chose, and passes its messages on unread. */
extern const struct mechanism relayed_mechanism;

bool relay_is_configured(const struct relay_options *options);
/* Takes over the transport, even on failure. What the others point to must outlive it. */
MUST_USE struct relay *relay_new(const struct relay_options *options,
				 const struct realm_policy *policy,
				 struct relay_transport *transport, struct fault *why);
/* Takes NULL, as does the next. */
void relay_free(struct relay *relay);
/* Whether any realm that a client names could be admitted. */
bool relay_admits_realms(const struct relay *relay);
/* Whether the name lies in an admitted realm or the back end, where we have no accounts. */
bool relay_admits_account(const struct relay *relay, struct slice name);

/* Whether this server's front end has a fixed back end, and by index what it then offers. */
bool relay_uses_backend(const struct sasl_server *server);
const char *relay_offer(const struct relay *relay, size_t index);

/* Each of these makes the exchange a relayed one, if that is what it should be. */
MUST_USE bool relay_to_backend(struct exchange *ex);
/* For an application that hears only yes or no: the back end must confirm this very name. */
MUST_USE bool relay_login_to_backend(struct exchange *ex, struct slice login);
void relay_to_named_realm(struct exchange *ex, struct slice first_message);

/* The first round, where there is no initial response. */
void relay_begin(struct exchange *ex);
/* The client has left. The round is not ended. */
void relay_abandon(struct exchange *ex);
