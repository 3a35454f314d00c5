/* Reading and writing JSON, on top of jansson. */
#pragma once

#include <jansson.h>

#include "base/buffer.h"

enum {
	JSON_DEFAULT_DEPTH = 64
};

void json_release(json_t **value);
#define SCOPED_JSON SCOPED(json_release) json_t *

/* The nesting that json_parse() allows, for the whole process: it protects every stack. */
void json_limit_depth(unsigned depth);
unsigned json_depth_limit(void);

/* Any JSON value. Refuses duplicate keys, NUL, bad UTF-8 and deep nesting. NULL on failure. */
MUST_USE json_t *json_parse(struct slice text, struct fault *why);
MUST_USE json_t *json_parse_object(struct slice text, struct fault *why);
/* The same for JSON in base64url. */
MUST_USE json_t *json_decode(struct slice text, struct fault *why);
MUST_USE json_t *json_decode_object(struct slice text, struct fault *why);

/* A string's bytes, followed by a NUL; empty for anything else, NULL included. */
struct slice json_slice(const json_t *value);
/* The same for a member of an object. */
struct slice json_member(const json_t *object, const char *key);
/* A JWT's date. False unless it is a number, and far from overflow. */
MUST_USE bool json_seconds_as_ms(const json_t *value, int64_t *out);

/* Strings. NULL if memory has run out, and from the first unless the text is UTF-8. */
json_t *json_from_slice(struct slice text);
json_t *json_from_bytes(struct slice bytes); /* in base64url */
json_t *json_from_message(const char *text); /* escaped as for a log */

/* For members that hold one value or an array of them. NULL counts as none. */
size_t json_count(const json_t *one_or_many);
json_t *json_item(json_t *one_or_many, size_t index);
/* Whether the value is this string, or an array that holds it. */
bool json_includes(json_t *one_or_many, const char *text);

/* A NULL value, as from a json_pack() that failed, fails the buffer. */
void json_write(struct buffer *out, const json_t *value);
void json_write_indented(struct buffer *out, const json_t *value);
/* As base64url. */
void json_encode(struct buffer *out, const json_t *value);

/* For objects written at every login, where building a tree first would cost too much. */
void json_write_string(struct buffer *out, struct slice utf8);
/* Begins any member but an object's first. */
void json_write_name(struct buffer *out, const char *name);
