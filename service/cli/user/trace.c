#include "cli/user/trace.h"

#include "base/codec.h"
#include "base/text.h"
#include "cli/output.h"

enum {
	/* Truncated text that ends in at least this many bytes of a secret is masked too. */
	SHORTEST_CUT_SECRET = 16
};

void trace_free(struct trace *trace)
{
	buffer_free(&trace->secrets);
}

bool trace_hide(struct trace *trace, struct slice secret, struct fault *why)
{
	SCOPED_BUFFER(encoded);

	if (secret.len == 0)
		return true;
	base64_encode(&encoded, secret, BASE64_STANDARD);
	buffer_add_field32(&trace->secrets, secret);
	buffer_add_field32(&trace->secrets, buffer_slice(&encoded));
	return buffer_check(&encoded, why) && buffer_check(&trace->secrets, why);
}

static bool skip_secret(const struct trace *trace, struct slice *text)
{
	struct slice secrets = buffer_slice(&trace->secrets);
	struct slice secret;

	while (slice_take_field32(&secrets, &secret)) {
		if (text->len >= SHORTEST_CUT_SECRET)
			secret = slice_head(secret, text->len);
		if (slice_equal(slice_head(*text, secret.len), secret))
			return slice_take(text, secret.len, &secret);
	}
	return false;
}

static void mask(const struct trace *trace, struct slice text, struct buffer *out)
{
	uint8_t c;

	while (text.len > 0) {
		if (skip_secret(trace, &text))
			buffer_add_text(out, "[hidden]");
		else if (slice_take_u8(&text, &c))
			buffer_add_u8(out, c);
	}
}

void trace_mask_fault(const struct trace *trace, struct fault *why)
{
	SCOPED_BUFFER(masked);

	mask(trace, slice_of(why->detail), &masked);
	fault_set(why, why->code, "%s", buffer_text(&masked));
}

void trace_show(const struct trace *trace, const char *label, struct slice bytes)
{
	SCOPED_BUFFER(masked);
	struct slice line;

	mask(trace, bytes, &masked);
	for (struct slice rest = buffer_slice(&masked); slice_take_next(&rest, '\n', &line);) {
		SCOPED_BUFFER(shown);
		struct slice field;

		/* Dovecot separates fields by tabs, which are hard to read when escaped. */
		for (line = slice_trim(line); slice_take_next(&line, '\t', &field);) {
			buffer_add_u8(&shown, ' ');
			text_escape(&shown, field, "");
		}
		print_note("%s%s", label, buffer_text(&shown));
	}
}

void trace_print(void *context, bool sent, struct slice bytes)
{
	const struct trace *trace = context;

	if (!sent && trace->hides_server)
		bytes = SLICE("[hidden]");
	trace_show(trace, sent ? "C:" : "S:", bytes);
}
