#include "sxover/messages.h"

#include "sxover/der.h"

/* Both directions share one key, so these tags are all that stops a reflected message. */
enum {
	C2S_INIT = DER_APPLICATION + 1,
	S2C_INIT = DER_APPLICATION + 2,
	C2S_CONT = DER_APPLICATION + 3,
	S2C_CONT = DER_APPLICATION + 4,
};

#define DER_TRUE "\xff"

static void add_token(struct buffer *out, bool has_token, struct slice token)
{
	der_add(out, has_token ? DER_OCTETS : DER_NULL, has_token ? token : SLICE(""));
}

void c2s_init_write(struct buffer *out, const struct c2s_init *message)
{
	SCOPED_BUFFER(fields);

	der_add(&fields, DER_OCTETS, message->clirnd);
	der_add_integer(&fields, message->keyno);
	der_add_integer(&fields, message->encalg);
	der_add(&fields, DER_OCTETS, message->keymap);
	der_add_fields(out, C2S_INIT, &fields);
}

void s2c_init_write(struct buffer *out, const struct s2c_init *message)
{
	SCOPED_BUFFER(fields);

	der_add(&fields, DER_OCTETS, message->srvrnd);
	der_add(&fields, DER_IA5, message->mechlist);
	der_add_fields(out, S2C_INIT, &fields);
}

void c2s_cont_write(struct buffer *out, const struct c2s_cont *message)
{
	SCOPED_BUFFER(fields);

	if (message->mechsel.len > 0)
		der_add(&fields, DER_IA5, message->mechsel);
	add_token(&fields, message->has_token, message->token);
	der_add_fields(out, C2S_CONT, &fields);
}

void s2c_cont_write(struct buffer *out, const struct s2c_cont *message)
{
	SCOPED_BUFFER(fields);

	if (message->success)
		der_add(&fields, DER_BOOLEAN, SLICE(DER_TRUE));
	add_token(&fields, message->has_token, message->token);
	der_add_fields(out, S2C_CONT, &fields);
}

static bool open_message(struct slice der, unsigned tag, struct slice *fields)
{
	return der_take(&der, tag, fields) && der.len == 0;
}

static bool take_field(struct slice *in, unsigned tag, size_t least, struct slice *out)
{
	return der_take(in, tag, out) && out->len >= least && out->len <= SXOVER_MAX_FIELD;
}

static bool take_last_token(struct slice in, bool *has_token, struct slice *token)
{
	*has_token = der_take(&in, DER_OCTETS, token);
	return (*has_token || (der_take(&in, DER_NULL, token) && token->len == 0)) && in.len == 0;
}

static bool expected(const char *name, struct fault *why)
{
	return refuse(why, FAULT_MALFORMED, "expected a well-formed %s", name);
}

bool c2s_init_read(struct slice der, struct c2s_init *out, struct fault *why)
{
	struct slice in;
	int64_t keyno;
	int64_t encalg;

	if (!open_message(der, C2S_INIT, &in) ||
	    !take_field(&in, DER_OCTETS, SXOVER_MIN_SALT, &out->clirnd) ||
	    !der_take_integer(&in, 0, UINT32_MAX, &keyno) ||
	    !der_take_integer(&in, INT32_MIN, INT32_MAX, &encalg) ||
	    !take_field(&in, DER_OCTETS, 1, &out->keymap) || in.len > 0)
		return expected("C2S-Init", why);
	out->keyno = (uint32_t)keyno;
	out->encalg = (int32_t)encalg;
	return true;
}

bool s2c_init_read(struct slice der, struct s2c_init *out, struct fault *why)
{
	struct slice in;

	if (!open_message(der, S2C_INIT, &in) ||
	    !take_field(&in, DER_OCTETS, SXOVER_MIN_SALT, &out->srvrnd) ||
	    !take_field(&in, DER_IA5, 0, &out->mechlist) || in.len != 0)
		return expected("S2C-Init", why);
	return true;
}

bool c2s_cont_read(struct slice der, struct c2s_cont *out, struct fault *why)
{
	struct slice in;

	if (!open_message(der, C2S_CONT, &in) ||
	    (der_take(&in, DER_IA5, &out->mechsel) && out->mechsel.len == 0) ||
	    !take_last_token(in, &out->has_token, &out->token))
		return expected("C2S-Cont", why);
	return true;
}

/* FALSE is the default, which DER leaves out. */
bool s2c_cont_read(struct slice der, struct s2c_cont *out, struct fault *why)
{
	struct slice in;
	struct slice flag;

	if (!open_message(der, S2C_CONT, &in))
		return expected("S2C-Cont", why);
	out->success = der_take(&in, DER_BOOLEAN, &flag);
	if ((out->success && !slice_is(flag, DER_TRUE)) ||
	    !take_last_token(in, &out->has_token, &out->token))
		return expected("S2C-Cont", why);
	return true;
}
