#include "diameter/capabilities.h"

enum {
	FAMILY_IPV4 = 1,
	FAMILY_IPV6 = 2,
	IPV4_BYTES = 4
};

static void write_address(struct buffer *out, int fd)
{
	struct sockaddr_storage local = { 0 };
	struct ip_address ip = { 0 };
	SCOPED_BUFFER(address);
	bool known =
		getsockname(fd, (struct sockaddr *)&local, &(socklen_t){ sizeof(local) }) == 0 &&
		ip_from_socket((struct sockaddr *)&local, &ip);
	size_t len = !known || ip_is_v4(&ip) ? IPV4_BYTES : sizeof(ip.bytes);

	buffer_add_u16(&address, len == IPV4_BYTES ? FAMILY_IPV4 : FAMILY_IPV6);
	buffer_add(&address, slice_from(ip.bytes + sizeof(ip.bytes) - len, len));
	out->failed = out->failed || address.failed;
	avp_add(out, AVP_HOST_IP_ADDRESS, buffer_slice(&address));
}

void diameter_capabilities_write(struct buffer *out, const struct diameter_local_node *local,
				 int fd)
{
	write_address(out, fd);
	avp_add_number(out, AVP_VENDOR_ID, 0);
	avp_add_optional(out, AVP_PRODUCT_NAME, SLICE("didauthd"));
	if (local->vendor != 0)
		avp_add_number(out, AVP_SUPPORTED_VENDOR_ID, local->vendor);
	avp_add_number(out, AVP_AUTH_APPLICATION_ID, APPLICATION_NASREQ);
}

/* A relay, which says all ones, has every application. */
static bool lists_nasreq(struct slice avps)
{
	struct slice data;
	uint32_t id;

	while (avp_take_next(&avps, AVP_AUTH_APPLICATION_ID, &data))
		if (slice_take_u32(&data, &id) && (id == APPLICATION_NASREQ || id == UINT32_MAX))
			return true;
	return false;
}

bool diameter_capabilities_have_nasreq(struct slice avps)
{
	struct slice group;

	if (lists_nasreq(avps))
		return true;
	while (avp_take_next(&avps, AVP_VENDOR_SPECIFIC_APPLICATION_ID, &group))
		if (lists_nasreq(group))
			return true;
	return false;
}
