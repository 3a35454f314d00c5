/*
 * What servers and ssh-agent send. The input stands in for the socket, for each protocol in turn.
 */
#include "support/fuzz.h"

#include "base/json.h"
#include "client/fido/request.h"
#include "client/keys/ssh_agent.h"
#include "client/transport/imap.h"
#include "client/transport/smtp.h"
#include "dovecot/client.h"
#include "http/client.h"
#include "saslauthd/client.h"

enum {
	READ_SIZE = 7 /* splits lines and fields */
};

static bool discard(struct dial *d, struct slice bytes, struct fault *why)
{
	(void)d, (void)bytes, (void)why;
	return true;
}

static bool supply(struct dial *d, struct buffer *out, struct fault *why)
{
	struct slice *rest = d->layer_state;
	struct slice part;

	if (rest->len == 0 || !slice_take(rest, slice_head(*rest, READ_SIZE).len, &part))
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "no more input");
	buffer_add(out, part);
	return true;
}

static void forget(struct dial *d)
{
	(void)d;
}

static const struct dial_layer from_input = {
	.send = discard,
	.receive = supply,
	.release = forget,
};

static void converse(const struct transport_protocol *protocol, struct slice input)
{
	SCOPED(transport_close)
	struct transport transport = { .dial = { .layer = &from_input, .layer_state = &input } };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };
	struct fault why;
	bool goes_on =
		protocol->greet(&transport, &why) &&
		protocol->start(&transport,
				&(struct transport_request){ .mechanism = "X", .service = "smtp" },
				&reply, &why);

	while (goes_on && !reply.is_success)
		goes_on = protocol->answer(&transport, SLICE("x"), &reply, &why);
	fuzz_require(goes_on == reply.is_success);
}

static void ask_saslauthd(struct slice input)
{
	SCOPED(dial_close) struct dial d = { .layer = &from_input, .layer_state = &input };
	struct fault why;
	struct slice verdict;
	struct slice sent = input;

	if (saslauthd_client_ask(&d, &(struct saslauthd_question){ 0 }, &why))
		fuzz_require(slice_take_field16(&sent, &verdict) && slice_starts(verdict, "OK"));
}

static void ask_agent(struct slice input)
{
	SCOPED(dial_close) struct dial d = { .layer = &from_input, .layer_state = &input };
	struct ssh_agent_keys all;
	struct fault why;
	SCOPED_BUFFER(signature);
	SCOPED_ARENA(a);

	if (ssh_agent_list(&d, &a, &all, &why) && all.count > 0 &&
	    ssh_agent_sign(&d, &all.keys[0], SLICE("x"), &signature, &why))
		fuzz_require(signature.len > 0);
}

static void read_http(struct slice input)
{
	SCOPED(transport_close) struct transport transport = { 0 };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };
	struct fault why;

	fuzz_require(!http_client_read_step(&transport, 503, input, &reply, &why) &&
		     fault_is_temporary(why.code));
	if (http_client_read_step(&transport, 200, input, &reply, &why))
		fuzz_require(reply.is_success ? reply.account.len > 0
					      : transport.exchange_id.len > 0);
}

static void read_passkey_request(struct slice input)
{
	struct passkey_request request;
	struct fault why;
	SCOPED_ARENA(a);

	if (!passkey_request_read(input, "mail.example.co.uk", &a, &request, &why))
		return;
	SCOPED_JSON client_data = json_parse_object(request.client_data, &why);
	struct slice origin = json_member(client_data, "origin");
	fuzz_require(json_object_size(client_data) == 4 && slice_skip(&origin, "https://") &&
		     slice_is(origin, request.rp_id));
	fuzz_require(slice_lists(SLICE("mail.example.co.uk example.co.uk"), origin));
	fuzz_require(request.timeout_ms > 0 && request.timeout_ms <= PASSKEY_MAX_MS);
}

FUZZ_TARGET(input)
{
	converse(&smtp_protocol, input);
	converse(&imap_protocol, input);
	converse(&dovecot_client_protocol, input);
	ask_saslauthd(input);
	ask_agent(input);
	read_http(input);
	read_passkey_request(input);
}
