#include "passwords/helper_wire.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

static const char verdict_ok[] = "ok";

union fd_message {
	struct cmsghdr header;
	char bytes[CMSG_SPACE(sizeof(int))];
};

bool helper_send_command(int control, enum helper_command command, int fd)
{
	uint8_t byte = (uint8_t)command;
	union fd_message room = { .bytes = { 0 } };
	struct msghdr message = { .msg_iov = &(struct iovec){ &byte, 1 }, .msg_iovlen = 1 };

	if (fd >= 0) {
		room.header.cmsg_len = CMSG_LEN(sizeof(fd));
		room.header.cmsg_level = SOL_SOCKET;
		room.header.cmsg_type = SCM_RIGHTS;
		memcpy(room.bytes + CMSG_LEN(0), &fd, sizeof(fd));
		message.msg_control = &room;
		message.msg_controllen = sizeof(room);
	}
	return sendmsg(control, &message, MSG_NOSIGNAL | MSG_DONTWAIT) == 1;
}

bool helper_receive_command(int control, uint8_t *command, int *fd)
{
	union fd_message room = { .bytes = { 0 } };
	struct msghdr message = { .msg_iov = &(struct iovec){ command, 1 },
				  .msg_iovlen = 1,
				  .msg_control = &room,
				  .msg_controllen = CMSG_LEN(sizeof(*fd)) };

	*fd = -1;
	if (TEMP_FAILURE_RETRY(recvmsg(control, &message, MSG_CMSG_CLOEXEC)) != 1)
		return false;
	if (room.header.cmsg_type == SCM_RIGHTS && room.header.cmsg_len == CMSG_LEN(sizeof(*fd)))
		memcpy(fd, room.bytes + CMSG_LEN(0), sizeof(*fd));
	return true;
}

bool helper_send(int fd, const struct buffer *packet)
{
	errno = EMSGSIZE;
	return !packet->failed && packet->len <= HELPER_MAX_PACKET &&
	       send(fd, packet->ptr, packet->len, MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
}

bool helper_receive(int fd, struct buffer *packet)
{
	uint8_t *room = buffer_extend(packet, HELPER_MAX_PACKET);
	ssize_t got = room == NULL
			      ? -1
			      : TEMP_FAILURE_RETRY(recv(fd, room, HELPER_MAX_PACKET, MSG_TRUNC));

	if (got <= 0 || got > HELPER_MAX_PACKET)
		return false;
	buffer_truncate(packet, (size_t)got);
	return true;
}

void helper_write_question(struct buffer *out, const struct password_question *q)
{
	const char *const texts[] = { q->name, q->password, q->service, q->realm, q->address };

	buffer_add_u32(out, password_time_left_ms(q));
	for (size_t i = 0; i < COUNT_OF(texts); i++)
		buffer_add_field16(out, slice_of(texts[i]));
}

bool helper_read_question(struct slice in, struct arena *a, struct password_question *out)
{
	const char **texts[] = { &out->name, &out->password, &out->service, &out->realm,
				 &out->address };
	uint32_t time_ms;
	struct slice field;

	if (!slice_take_u32(&in, &time_ms) || time_ms > PASSWORD_MAX_TIMEOUT_MS)
		return false;
	out->deadline_ms = clock_steady_ms() + time_ms;
	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		if (!slice_take_field16(&in, &field) || slice_has(field, '\0'))
			return false;
		*texts[i] = arena_text(a, field);
		if (*texts[i] == NULL)
			return false;
	}
	return in.len == 0 && out->name[0] != '\0' && out->password[0] != '\0';
}

void helper_write_answer(struct buffer *out, const struct password_finding *finding,
			 const struct fault *why)
{
	buffer_add_field16(out, slice_of(why == NULL ? verdict_ok : fault_name(why->code)));
	buffer_add_field16(out, slice_of(why == NULL ? "" : why->detail));
	buffer_add_u32(out, finding->delay_ms);
	buffer_add_field16(out, buffer_slice(&finding->aliases));
	out->failed = out->failed || finding->aliases.failed;
}

bool helper_read_answer(struct slice in, struct password_finding *out, struct fault *why)
{
	struct slice verdict;
	struct slice detail;
	struct slice aliases;
	enum fault_code code;

	if (slice_take_field16(&in, &verdict) && slice_take_field16(&in, &detail) &&
	    slice_take_u32(&in, &out->delay_ms) && slice_take_field16(&in, &aliases) &&
	    in.len == 0) {
		buffer_add(&out->aliases, aliases);
		if (slice_is(verdict, verdict_ok))
			return true;
		if (fault_from_name(verdict, &code))
			return refuse(why, code, "%.*s", SLICE_ARG(detail));
	}
	return refuse(why, FAULT_INTERNAL, "the helper's answer makes no sense");
}
