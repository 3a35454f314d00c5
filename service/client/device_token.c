#include "client/device_token.h"

#include <sys/stat.h>

#include "base/file.h"
#include "client/transport/transport.h"

bool client_device_token_read(const struct profile *profile, struct buffer *out, struct fault *why)
{
	if (profile->values[PROFILE_DEVICE_TOKEN_FILE] != NULL)
		return file_read_secret(profile->values[PROFILE_DEVICE_TOKEN_FILE], out, why);
	buffer_add(out, slice_trim(slice_of(profile->device_token)));
	if (!buffer_check(out, why))
		return false;
	if (out->len == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "no device token: give it with --device-token-file, "
			      "DIDAUTH_DEVICE_TOKEN_FILE or DIDAUTH_DEVICE_TOKEN");
	return true;
}

bool client_device_token_take(struct client_session *session, struct slice message,
			      struct fault *why)
{
	struct slice token = slice_trim(message);

	if (!transport_check_challenge(message, why))
		return false;
	if (session->issued.len > 0 || token.len == 0 || token.len > DEVICE_TOKEN_MAX ||
	    !slice_all(token, byte_is_graphic))
		return client_session_unexpected(why);
	buffer_printf(&session->issued, "%.*s\n", SLICE_ARG(token));
	return buffer_check(&session->issued, why);
}

/* The login has succeeded, so a failure to save the token is only a notice. */
static void save(const struct signer *signer, struct slice line)
{
	const char *path = signer->profile.values[PROFILE_DEVICE_TOKEN_FILE];
	struct fault why;

	if (path == NULL)
		signer_notify(signer,
			      "The server issued a device token, which was not kept. To keep "
			      "the next, set device_token_file.");
	else if (file_write(path, line, S_IRUSR | S_IWUSR, FILE_MAY_REPLACE, &why))
		signer_notify(signer, "The server issued a device token, which is now in %s.",
			      path);
	else
		signer_notify(signer, "The server issued a device token, which was not kept: %s",
			      why.detail);
}

bool client_device_token_finish(struct client_session *session, struct slice data,
				struct fault *why)
{
	if (data.len > 0 && !client_device_token_take(session, data, why))
		return false;
	if (session->issued.len > 0)
		save(session->signer, buffer_slice(&session->issued));
	return true;
}
