/* The actions of the help desk's page. account/manage_helpdesk.h decides who may do what. */
#pragma once

#include "http/portal/actions.h"

/* The body has "action", and as that needs them "target", "state", "id" or a query. */
void portal_helpdesk_serve(const struct portal_call *call);
