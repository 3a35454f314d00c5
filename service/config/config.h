/* The daemon's configuration: each module's options, filled in from the table of settings. */
#pragma once

#include "base/arena.h"
#include "config/front_options.h"
#include "mail/options.h"
#include "net/listener.h"
#include "sasl/relay_transport.h"
#include "sasl/server.h"

struct server_config {
	const char *user;
	unsigned workers; /* zero is one for each core */
	unsigned drain_delay_ms;
	unsigned drain_ms;
	unsigned max_connections;
	unsigned request_ms;
	unsigned json_depth;
};

struct log_config {
	const char *format;
	const char *target;
	const char *audit_file;
};

struct config {
	struct server_config server;
	struct log_config log;
	struct store_options store;
	struct sasl_options sasl;
	struct accounts_options accounts;
	struct credential_options credentials;
	struct passkey_options passkey;
	struct password_options passwords;
	struct resolver_options resolver;
	struct sxover_options sxover;
	struct diasasl_options diasasl;
	struct dovecot_options dovecot;
	struct listener_options saslauthd;
	struct http_options http;
	struct portal_options portal;
	struct mail_options mail;
	struct diameter_options diameter;
	struct relay_options relay;

	struct arena arena;	      /* holds every string above */
	struct config_entry *entries; /* what the sources said: see sources.h */
};

#define IN_CONFIG(member) offsetof(struct config, member)

/* Later sources win: the file, then the environment, then the assignments. */
struct config_sources {
	const char *path;		/* NULL for no file */
	char *const *environment;	/* ends in NULL */
	const char *const *assignments; /* "section.key=value" */
	size_t assignment_count;
};

/* The caller frees *out, even after a failure. */
MUST_USE bool config_load(const struct config_sources *sources, struct config *out,
			  struct fault *why);
void config_free(struct config *config);

/* Appends the names of the settings that differ and that only a restart can change. */
void config_list_restart_changes(const struct config *running, const struct config *next,
				 struct buffer *out);
