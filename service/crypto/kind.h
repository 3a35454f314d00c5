/* The properties of each type of key. */
#pragma once

#include "crypto/key.h"

struct key_kind {
	enum key_type type;
	const char *name;      /* for the curves, also the JWK "crv" */
	const char *algorithm; /* JWS */
	const char *family;    /* JWK "kty" */
	const char *digest;    /* OpenSSL's name; NULL for Ed25519, which hashes for itself */
	int curve;	       /* OpenSSL's number; zero unless the key is for ECDSA */
	size_t width;	       /* of a coordinate, and of r and s; zero for RSA */
	uint16_t multicodec;   /* the two bytes of its varint */
};

/* NULL for a number that is no type. Types are numbered from KEY_ED25519 without gaps. */
const struct key_kind *key_kind(enum key_type type);
