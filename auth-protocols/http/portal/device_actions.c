#include "http/portal/device_actions.h"

#include <microhttpd.h>
#include <qrencode.h>

#include "http/portal/client.h"
#include "http/portal/mail_settings.h"
#include "http/portal/pages.h"
#include "http/portal/portal.h"

void portal_serve_autoconfig(struct http_request *request)
{
	const struct mail_options *mail = portal_options_of(request)->mail;
	struct slice domains = slice_trim(slice_of(mail->domains));
	struct mail_servers servers;
	SCOPED_BUFFER(xml);

	if (domains.len == 0 || !mail_servers_of(mail, &servers)) {
		portal_pages_serve_missing(request);
		return;
	}
	mail_settings_write_autoconfig(&xml, &servers, domains);
	http_reply_written(request, MHD_HTTP_OK, "text/xml; charset=utf-8", &xml);
}

/* False, after replying, if the site has no mail servers to put in a profile. */
static bool find_servers(struct http_request *request, struct mail_servers *out)
{
	static const struct fault unset = { FAULT_UNSUPPORTED, "[mail] imap or smtp is not set" };

	if (mail_servers_of(portal_options_of(request)->mail, out))
		return true;
	portal_action_reply(request, NULL, &unset);
	return false;
}

/* NULL on failure. */
static json_t *qr_rows(struct slice text)
{
	QRcode *code = QRcode_encodeData((int)text.len, text.ptr, 0, QR_ECLEVEL_M);

	if (code == NULL)
		return NULL;

	json_t *rows = json_array();
	const unsigned char *module = code->data;
	for (int y = 0; y < code->width; y++) {
		SCOPED_BUFFER(row);

		for (int x = 0; x < code->width; x++)
			buffer_add_u8(&row, (*module++ & 1) != 0 ? '1' : '0');
		if (row.failed || json_array_append_new(rows, json_string(buffer_text(&row))) != 0)
			json_release(&rows);
	}
	QRcode_free(code);
	return rows;
}

static void reply_link(void *request, json_t *result, const struct fault *why)
{
	if (why != NULL) {
		portal_action_reply(request, NULL, why);
		return;
	}
	json_t *shown = json_copy(result);
	if (json_object_set_new(shown, "qr", qr_rows(json_member(result, "url"))) != 0)
		json_release(&shown);
	http_reply_json(request, MHD_HTTP_OK, "application/json", shown);
}

void portal_action_create_device_link(const struct portal_call *call)
{
	struct mail_servers servers;

	if (find_servers(call->request, &servers))
		manage_create_device_link(call->manager, call->principal, call->name, reply_link,
					  call->request);
}

void portal_action_describe_device_link(const struct portal_call *call)
{
	manage_describe_device_link(call->manager, call->id, portal_action_reply, call->request);
}

static void reply_profile(void *request, json_t *result, const struct fault *why)
{
	const struct portal_options *options = portal_options_of(request);
	struct apple_profile profile = {
		.domains = slice_of(options->mail->domains),
		.site = slice_of(options->passkey->party.id),
		.account = json_member(result, "account"),
		.device = json_member(json_object_get(result, "token"), "name"),
		.password = json_member(result, "secret"),
	};
	SCOPED_BUFFER(text);

	if (why != NULL) {
		portal_action_reply(request, NULL, why);
		return;
	}
	if (!find_servers(request, &profile.servers))
		return;
	mail_settings_write_apple_profile(&text, &profile);
	http_reply_json(request, MHD_HTTP_OK, "application/json",
			text.failed ? NULL : json_pack("{ss}", "profile", buffer_text(&text)));
}

/* The servers are looked at first too, so that no token is made that could not be delivered. */
void portal_action_redeem_device_link(const struct portal_call *call)
{
	struct mail_servers servers;

	if (find_servers(call->request, &servers))
		manage_redeem_device_link(call->manager, call->id, reply_profile, call->request);
}

void portal_action_cancel_device_link(const struct portal_call *call)
{
	manage_cancel_device_link(call->manager, call->id, portal_action_reply, call->request);
}

void portal_action_begin_key(const struct portal_call *call)
{
	sasl_begin_did_binding(call->request->server->front.sasl, call->manager.via,
			       call->principal, portal_action_reply, call->request);
}

void portal_action_finish_key(const struct portal_call *call)
{
	struct ip_address address;
	const struct sasl_did_proof proof = {
		.audience = call->id,
		.token = json_member(call->body, "token"),
		.name = call->name,
		.address = portal_client_address(call->request, &address) ? &address : NULL,
	};

	sasl_finish_did_binding(call->request->server->front.sasl, call->manager.via,
				call->principal, &proof, portal_action_reply, call->request);
}
