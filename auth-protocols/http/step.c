#include "http/step.h"

#include "base/codec.h"
#include "base/json.h"
#include "base/text.h"

static void add_text(struct buffer *out, const char *name, struct slice text)
{
	json_write_name(out, name);
	json_write_string(out, text);
	out->failed |= !text_is_utf8(text);
}

static void write_base64(struct buffer *out, struct slice bytes)
{
	buffer_add_u8(out, '"');
	base64_encode(out, bytes, BASE64_STANDARD);
	buffer_add_u8(out, '"');
}

static void add_bytes(struct buffer *out, const char *name, struct slice bytes)
{
	json_write_name(out, name);
	write_base64(out, bytes);
}

static void add_keys(struct buffer *out, const struct sasl_keys *keys)
{
	json_write_name(out, "keys");
	for (size_t i = 0; i < keys->count; i++) {
		buffer_add_u8(out, i == 0 ? '{' : ',');
		json_write_string(out, keys->list[i].name);
		buffer_add_u8(out, ':');
		write_base64(out, keys->list[i].material);
	}
	buffer_add_u8(out, '}');
}

static void describe_challenge(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "\"continue\"");
	add_text(out, "id", slice_of(step->id));
	add_bytes(out, "challenge", step->challenge);
}

static void describe_task(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "\"task\"");
	add_text(out, "id", slice_of(step->id));
	json_write_name(out, "tasks");
	buffer_add_u8(out, '[');
	json_write_string(out, step->task);
	buffer_add_u8(out, ']');
	if (step->challenge.len > 0)
		add_bytes(out, "data", step->challenge);
}

static void describe_success(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "\"ok\"");
	add_text(out, "account", step->account);
	add_text(out, "identity", step->identity);
	if (step->claims != NULL) {
		json_write_name(out, "claims");
		json_write(out, step->claims);
	}
	if (step->data.len > 0)
		add_bytes(out, "data", step->data);
	if (step->keys.count > 0)
		add_keys(out, &step->keys);
}

static void describe_failure(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, fault_is_temporary(step->code) ? "\"retry\"" : "\"fail\"");
	add_text(out, "code", slice_of(fault_name(step->code)));
	add_text(out, "message", slice_of(step->message));
}

void step_write(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "{\"status\":");
	if (step->status == SASL_STEP_CONTINUE)
		describe_challenge(out, step);
	else if (step->status == SASL_STEP_TASK)
		describe_task(out, step);
	else if (step->status == SASL_STEP_OK)
		describe_success(out, step);
	else
		describe_failure(out, step);
	buffer_add_text(out, "}\n");
}
