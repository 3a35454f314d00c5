#include "client/fido/device.h"

#include <poll.h>

#include "base/clock.h"

enum {
	MAX_KEYS = 16,
	OPEN_TIMEOUT_MS = 5000, /* so that a key which hangs leaves time for the others */
	CANCEL_MS = 1000,
	POLL_MS = 25
};

struct key_list {
	fido_dev_info_t *entries;
	size_t count;
};

struct open_keys {
	struct security_key keys[MAX_KEYS];
	size_t count;
};

static void key_list_free(struct key_list *list)
{
	fido_dev_info_free(&list->entries, MAX_KEYS);
}

static bool list_keys(struct key_list *out, struct fault *why)
{
	fido_init(0);
	out->entries = fido_dev_info_new(MAX_KEYS);
	if (out->entries == NULL)
		return out_of_memory(why);
	if (fido_dev_info_manifest(out->entries, MAX_KEYS, &out->count) != FIDO_OK ||
	    out->count == 0)
		return refuse(why, FAULT_NO_KEY,
			      "no security key is plugged in, or you may not open its /dev/hidraw "
			      "device");
	return true;
}

bool security_key_is_present(struct fault *why)
{
	SCOPED(key_list_free) struct key_list list = { 0 };

	return list_keys(&list, why);
}

static bool timed_out(struct fault *why)
{
	return refuse(why, FAULT_TIMEOUT, "the security key was not touched in time");
}

bool security_key_set_timeout(const struct security_key *key, struct fault *why)
{
	int64_t left = key->deadline_ms - clock_steady_ms();

	if (left <= 0 || fido_dev_set_timeout(key->device, (int)left) != FIDO_OK)
		return timed_out(why);
	return true;
}

bool security_key_failed(const struct security_key *key, int error, struct fault *why)
{
	switch (error) {
	case FIDO_ERR_ACTION_TIMEOUT:
	case FIDO_ERR_USER_ACTION_TIMEOUT:
		return timed_out(why);
	case FIDO_ERR_RX:
	case FIDO_ERR_TX:
		if (clock_steady_ms() >= key->deadline_ms)
			return timed_out(why);
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "the security key does not answer; plug it in again");
	case FIDO_ERR_OPERATION_DENIED:
	case FIDO_ERR_KEEPALIVE_CANCEL:
		return refuse(why, FAULT_ABORTED,
			      "the login was not confirmed on the security key");
	case FIDO_ERR_PIN_AUTH_BLOCKED:
		return refuse(
			why, FAULT_BAD_PASSPHRASE,
			"too many wrong PINs in a row; unplug the security key and plug it in "
			"again");
	case FIDO_ERR_PIN_BLOCKED:
		return refuse(why, FAULT_BAD_PASSPHRASE,
			      "the security key's PIN is blocked; use another key");
	default:
		return refuse(why, FAULT_UNSUPPORTED, "the security key failed with %s",
			      fido_strerr(error));
	}
}

void security_key_close(struct security_key *key)
{
	if (key->device == NULL)
		return;
	fido_dev_set_timeout(key->device, CANCEL_MS);
	fido_dev_cancel(key->device);
	fido_dev_close(key->device);
	fido_dev_free(&key->device);
}

static void open_keys_free(struct open_keys *all)
{
	for (size_t i = 0; i < all->count; i++)
		security_key_close(&all->keys[i]);
}

static bool open_path(struct security_key *key, const char *path, struct fault *why)
{
	key->device = fido_dev_new();
	if (key->device == NULL)
		return out_of_memory(why);
	fido_dev_set_timeout(key->device, OPEN_TIMEOUT_MS);
	int error = fido_dev_open(key->device, path);
	if (error == FIDO_OK)
		return true;
	fido_dev_free(&key->device);
	return refuse(why, FAULT_BACKEND_UNAVAILABLE,
		      "the security key %s does not answer (%s); plug it in again", path,
		      fido_strerr(error));
}

/* Returns whether the call succeeded. If not, the key is closed, so that the wait skips it. */
static bool check_or_close(struct security_key *key, int error, struct fault *why)
{
	if (error == FIDO_OK)
		return true;
	security_key_close(key);
	return security_key_failed(key, error, why);
}

static struct security_key *await_touch(struct open_keys *all, struct fault *why)
{
	size_t waiting = 0;

	for (size_t i = 0; i < all->count; i++)
		waiting += check_or_close(&all->keys[i],
					  fido_dev_get_touch_begin(all->keys[i].device), why);
	while (waiting > 0) {
		for (struct security_key *key = all->keys; key < all->keys + all->count; key++) {
			int is_touched = 0;

			if (key->device == NULL)
				continue;
			if (!security_key_set_timeout(key, why))
				return NULL;
			int error = fido_dev_get_touch_status(key->device, &is_touched, POLL_MS);
			if (!check_or_close(key, error, why))
				waiting--;
			else if (is_touched)
				return key;
		}
		poll(NULL, 0, POLL_MS); /* a key that was pulled out fails without waiting */
	}
	return NULL;
}

/*
 * With several keys the user chooses by touch. We cannot look for the one with the passkey: a key
 * may hide its passkeys until it has the PIN, and a PIN must reach only the key that it is for.
 */
bool security_key_open(struct security_key *key, const struct signer *signer, struct fault *why)
{
	SCOPED(key_list_free) struct key_list list = { 0 };
	SCOPED(open_keys_free) struct open_keys all = { 0 };
	struct security_key *chosen = all.keys;

	if (!list_keys(&list, why))
		return false;
	for (size_t i = 0; i < list.count; i++) {
		all.keys[all.count] = *key;
		all.count += open_path(&all.keys[all.count],
				       fido_dev_info_path(fido_dev_info_ptr(list.entries, i)), why);
	}
	if (all.count > 1) {
		signer_notify(signer, "%zu security keys are plugged in. Touch the one to use.",
			      all.count);
		chosen = await_touch(&all, why);
	}
	if (all.count == 0 || chosen == NULL)
		return false;
	*key = *chosen;
	chosen->device = NULL;
	return true;
}
