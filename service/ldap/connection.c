#include "ldap/connection.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "ldap/password_policy.h"

enum {
	MAX_REPLY = 1024 * 1024,
	BELOW_TLS = LBER_SBIOD_LEVEL_TRANSPORT - 1
};

/*
 * libldap's own timeouts leave out the TLS handshake and replies that stop halfway. So a layer
 * beneath its TLS holds every read and write to the deadline.
 */
static int time_left_ms(const Sockbuf_IO_Desc *layer)
{
	const struct directory_connection *conn = layer->sbiod_pvt;
	int64_t left = conn->step_deadline_ms - clock_steady_ms();

	if (left > 0)
		return (int)left;
	errno = ETIMEDOUT;
	return 0;
}

/*
 * Tries before it polls, since the socket is usually ready. A write after the deadline still gets
 * that one try, so that the unbind request goes out.
 */
static ber_slen_t transfer(Sockbuf_IO_Desc *layer, short direction, void *bytes, size_t len)
{
	struct pollfd socket = { .fd = -1, .events = direction };

	ber_sockbuf_ctrl(layer->sbiod_sb, LBER_SB_OPT_GET_FD, &socket.fd);
	for (;;) {
		ssize_t moved = direction == POLLIN
					? recv(socket.fd, bytes, len, MSG_DONTWAIT)
					: send(socket.fd, bytes, len, MSG_DONTWAIT | MSG_NOSIGNAL);
		if (moved >= 0 || errno != EAGAIN)
			return moved;

		int left = time_left_ms(layer);
		if (left == 0 || (poll(&socket, 1, left) < 0 && errno != EINTR))
			return -1;
	}
}

static int layer_setup(Sockbuf_IO_Desc *layer, void *conn)
{
	layer->sbiod_pvt = conn;
	return 0;
}

static int layer_control(Sockbuf_IO_Desc *layer, int option, void *argument)
{
	return LBER_SBIOD_CTRL_NEXT(layer, option, argument);
}

static ber_slen_t layer_read(Sockbuf_IO_Desc *layer, void *bytes, ber_len_t len)
{
	return time_left_ms(layer) > 0 ? transfer(layer, POLLIN, bytes, len) : -1;
}

static ber_slen_t layer_write(Sockbuf_IO_Desc *layer, void *bytes, ber_len_t len)
{
	return transfer(layer, POLLOUT, bytes, len);
}

static int on_connect(LDAP *ld, Sockbuf *socket, LDAPURLDesc *url, struct sockaddr *address,
		      struct ldap_conncb *callback)
{
	static Sockbuf_IO layer = {
		.sbi_setup = layer_setup,
		.sbi_ctrl = layer_control,
		.sbi_read = layer_read,
		.sbi_write = layer_write,
	};
	ber_len_t max_reply = MAX_REPLY;

	(void)ld, (void)url, (void)address;
	ber_sockbuf_ctrl(socket, LBER_SB_OPT_SET_MAX_INCOMING, &max_reply);
	if (ber_sockbuf_add_io(socket, &layer, BELOW_TLS - 1, callback->lc_arg) != 0)
		return -1;
	/* Without it, each message takes two reads and a poll. */
	return ber_sockbuf_add_io(socket, &ber_sockbuf_io_readahead, BELOW_TLS, NULL);
}

static void on_disconnect(LDAP *ld, Sockbuf *socket, struct ldap_conncb *callback)
{
	(void)ld, (void)socket, (void)callback;
}

static void begin_step(struct directory_connection *conn)
{
	int64_t now = clock_steady_ms();
	int64_t left = conn->deadline_ms - now;

	left = left < 1 ? 1 : left;
	left = left > conn->step_ms ? conn->step_ms : left;
	conn->step_deadline_ms = now + left;

	const struct timeval time = { left / MS_PER_SECOND, left % MS_PER_SECOND * US_PER_MS };
	ldap_set_option(conn->ld, LDAP_OPT_NETWORK_TIMEOUT, &time);
	ldap_set_option(conn->ld, LDAP_OPT_TIMEOUT, &time);
}

static bool fail_as(enum fault_code code, const struct directory_connection *conn,
		    const char *doing, int status, struct fault *why)
{
	char *diagnostic = NULL;

	if (status == LDAP_TIMEOUT || (status < 0 && clock_steady_ms() >= conn->step_deadline_ms))
		return refuse(why, FAULT_TIMEOUT, "%s: no answer in time", doing);
	ldap_get_option(conn->ld, LDAP_OPT_DIAGNOSTIC_MESSAGE, &diagnostic);
	fault_set(why, code, "%s: %s%s%.200s", doing, ldap_err2string(status),
		  slice_of(diagnostic).len > 0 ? ": " : "", diagnostic != NULL ? diagnostic : "");
	ldap_memfree(diagnostic);
	return false;
}

static bool outage(const struct directory_connection *conn, const char *doing, int status,
		   struct fault *why)
{
	return fail_as(FAULT_BACKEND_UNAVAILABLE, conn, doing, status, why);
}

static bool configure(struct directory_connection *conn,
		      const struct directory_client_options *options, void *tls)
{
	int version = options->version_2 && !options->start_tls ? LDAP_VERSION2 : LDAP_VERSION3;
	int demand = options->trust == DIRECTORY_TRUST_ANYONE ? LDAP_OPT_X_TLS_NEVER
							      : LDAP_OPT_X_TLS_DEMAND;
	const struct {
		bool applies;
		int name;
		const void *value;
	} settings[] = {
		{ .applies = true, .name = LDAP_OPT_PROTOCOL_VERSION, .value = &version },
		{ .applies = true,
		  .name = LDAP_OPT_REFERRALS,
		  .value = options->referrals ? LDAP_OPT_ON : LDAP_OPT_OFF },
		{ .applies = true, .name = LDAP_OPT_RESTART, .value = LDAP_OPT_ON },
		{ .applies = true, .name = LDAP_OPT_DEREF, .value = &options->deref },
		{ .applies = true, .name = LDAP_OPT_TIMELIMIT, .value = &options->time_limit_s },
		{ .applies = true, .name = LDAP_OPT_CONNECT_CB, .value = &conn->on_connect },
		{ .applies = tls != NULL, .name = LDAP_OPT_X_TLS_CTX, .value = tls },
		{ .applies = options->trust != DIRECTORY_TRUST_AS_SYSTEM,
		  .name = LDAP_OPT_X_TLS_REQUIRE_CERT,
		  .value = &demand },
	};

	conn->on_connect = (struct ldap_conncb){
		.lc_add = on_connect,
		.lc_del = on_disconnect,
		.lc_arg = conn,
	};
	for (size_t i = 0; i < COUNT_OF(settings); i++)
		if (settings[i].applies &&
		    ldap_set_option(conn->ld, settings[i].name, settings[i].value) != 0)
			return false;
	return true;
}

static bool establish(struct directory_connection *conn, const char *url, bool start_tls,
		      struct fault *why)
{
	begin_step(conn);
	int status = ldap_connect(conn->ld);
	if (status != LDAP_SUCCESS)
		return outage(conn,
			      ldap_is_ldaps_url(url) ? "connecting, or verifying its certificate"
						     : "connecting",
			      LDAP_SERVER_DOWN, why);
	if (!start_tls || ldap_is_ldaps_url(url) || ldap_is_ldapi_url(url))
		return true;
	status = ldap_start_tls_s(conn->ld, NULL, NULL);
	if (status != LDAP_SUCCESS)
		return outage(conn, "starting TLS, or verifying its certificate", status, why);
	return true;
}

struct directory_connection *
directory_connection_open(const char *url, const struct directory_client_options *options,
			  void *tls, int64_t deadline_ms, struct fault *why)
{
	struct directory_connection *conn = calloc(1, sizeof(*conn));

	if (conn == NULL || ldap_initialize(&conn->ld, url) != LDAP_SUCCESS ||
	    !configure(conn, options, tls)) {
		out_of_memory(why);
	} else {
		conn->step_ms = options->step_ms;
		conn->deadline_ms = deadline_ms;
		if (establish(conn, url, options->start_tls, why))
			return conn;
	}
	directory_connection_close(conn);
	return NULL;
}

void directory_connection_close(struct directory_connection *conn)
{
	if (conn != NULL && conn->ld != NULL) {
		conn->step_deadline_ms = 0; /* sends the unbind, and does not wait */
		ldap_unbind_ext(conn->ld, NULL, NULL);
	}
	free(conn);
}

/* Servers differ in how they say that an account is locked or unknown. */
static bool is_refusal(int status)
{
	return status == LDAP_INVALID_CREDENTIALS || status == LDAP_INAPPROPRIATE_AUTH ||
	       status == LDAP_INSUFFICIENT_ACCESS || status == LDAP_INVALID_DN_SYNTAX ||
	       status == LDAP_NO_SUCH_OBJECT || status == LDAP_UNWILLING_TO_PERFORM ||
	       status == LDAP_CONSTRAINT_VIOLATION;
}

bool directory_connection_bind(struct directory_connection *conn, const char *dn,
			       const char *password, struct fault *why)
{
	struct berval secret = { slice_of(password).len, (char *)password };
	const char *restriction;

	/* RFC 4513, section 5.1: such a bind may succeed, and proves nothing. */
	if (slice_of(dn).len == 0 || secret.bv_len == 0)
		return refuse(why, FAULT_BAD_PASSWORD, "bind: the DN or the password is empty");
	begin_step(conn);
	int status = directory_bind_with_policy(conn->ld, dn, &secret, &restriction);
	if (status == LDAP_SUCCESS && restriction != NULL)
		return refuse(why, FAULT_ACCOUNT_DISABLED, "bind: %s", restriction);
	if (status == LDAP_SUCCESS)
		return true;
	if (is_refusal(status))
		return fail_as(FAULT_BAD_PASSWORD, conn, "bind", status, why);
	return outage(conn, "bind", status, why);
}

void directory_entries_free(struct directory_entries *found)
{
	ldap_msgfree(found->result);
	*found = (struct directory_entries){ 0 };
}

void directory_values_free(struct berval ***values)
{
	for (struct berval **each = *values; each != NULL && *each != NULL; each++)
		if ((*each)->bv_len > 0)
			explicit_bzero((*each)->bv_val, (*each)->bv_len);
	ldap_value_free_len(*values);
}

struct slice directory_value_slice(const struct berval *value)
{
	return slice_from(value->bv_val, value->bv_len);
}

bool directory_connection_search(struct directory_connection *conn,
				 const struct directory_query *query, struct directory_entries *out,
				 struct fault *why)
{
	begin_step(conn);
	int status = ldap_search_ext_s(conn->ld, query->base, query->scope, query->filter,
				       (char **)query->attributes, 0, NULL, NULL, NULL,
				       query->max_entries, &out->result);

	if (status == LDAP_NO_SUCH_OBJECT || status == LDAP_INVALID_DN_SYNTAX)
		return fail_as(FAULT_NOT_FOUND, conn, "the search base", status, why);
	if (status != LDAP_SUCCESS && status != LDAP_SIZELIMIT_EXCEEDED)
		return outage(conn, "search", status, why);
	out->count = ldap_count_entries(conn->ld, out->result);
	out->has_more = status == LDAP_SIZELIMIT_EXCEEDED || out->count > query->max_entries;
	return true;
}

/* A server that does not page has sent everything at once. */
static int read_cookie(LDAP *ld, LDAPMessage *result, struct buffer *cookie)
{
	LDAPControl **controls = NULL;
	struct berval next = { 0 };
	int status = ldap_parse_result(ld, result, NULL, NULL, NULL, NULL, &controls, 0);
	LDAPControl *page = ldap_control_find(LDAP_CONTROL_PAGEDRESULTS, controls, NULL);

	if (page != NULL)
		status = ldap_parse_pageresponse_control(ld, page, &(ber_int_t){ 0 }, &next);
	buffer_truncate(cookie, 0);
	buffer_add(cookie, directory_value_slice(&next));
	ber_memfree(next.bv_val);
	ldap_controls_free(controls);
	return status;
}

bool directory_connection_search_page(struct directory_connection *conn,
				      const struct directory_query *query, struct buffer *cookie,
				      struct directory_entries *out, struct fault *why)
{
	struct berval last = { cookie->len, (char *)cookie->ptr };
	LDAPControl *controls[2] = { NULL };

	if (ldap_create_page_control(conn->ld, query->max_entries, &last, 0, controls) !=
	    LDAP_SUCCESS)
		return out_of_memory(why);
	begin_step(conn);
	int status = ldap_search_ext_s(conn->ld, query->base, query->scope, query->filter,
				       (char **)query->attributes, 0, controls, NULL, NULL, 0,
				       &out->result);
	ldap_control_free(controls[0]);
	if (status == LDAP_SUCCESS)
		status = read_cookie(conn->ld, out->result, cookie);
	if (status != LDAP_SUCCESS)
		return outage(conn, "listing", status, why);
	return buffer_check(cookie, why);
}

bool directory_connection_compare(struct directory_connection *conn, const char *dn,
				  const char *attribute, const char *value, bool *holds,
				  struct fault *why)
{
	struct berval wanted = { strlen(value), (char *)value };

	begin_step(conn);
	int status = ldap_compare_ext_s(conn->ld, dn, attribute, &wanted, NULL, NULL);
	*holds = status == LDAP_COMPARE_TRUE;
	if (status == LDAP_NO_SUCH_OBJECT)
		return fail_as(FAULT_NOT_FOUND, conn, "the group", status, why);
	if (*holds || status == LDAP_COMPARE_FALSE || LDAP_ATTR_ERROR(status) ||
	    LDAP_NAME_ERROR(status) || status == LDAP_INSUFFICIENT_ACCESS)
		return true;
	return outage(conn, "compare", status, why);
}
