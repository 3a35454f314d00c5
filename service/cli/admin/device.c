/* didauth device: a token for something that can only send a password. */
#include "base/service_name.h"
#include "cli/admin/account_command.h"
#include "cli/output.h"

static const struct flag name_flag = {
	.name = "name",
	.value = "NAME",
	.help = "What the device is called",
};
static const struct flag service_flag = {
	.name = "service",
	.value = "SERVICE",
	.help = "Only for this service, such as smtp",
	.repeats = true,
};
static const struct flag network_flag = {
	.name = "network",
	.value = "NETWORK",
	.help = "Only from this address or network, such as 10.1.0.0/16",
	.repeats = true,
};
static const struct flag days_flag = {
	.name = "days",
	.value = "N",
	.help = "How long the token lasts (default: for ever)",
};
static const struct flag short_flag = {
	.name = "short",
	.help = "20 letters and digits, for a device that cuts passwords",
};

/* A blank value, as from a shell variable that was not set, must not lift the limit. */
static bool read_limit(const struct command_line *args, const struct flag *flag, struct buffer *out,
		       struct fault *why)
{
	flag_join_values(out, args, flag);
	if (out->len > 0 && slice_trim(buffer_slice(out)).len == 0)
		return refuse(why, FAULT_BAD_SETTING, "--%s needs a value", flag->name);
	return buffer_check(out, why);
}

static void print_token(json_t *made)
{
	const json_t *token = json_object_get(made, "token");
	SCOPED_BUFFER(limits);

	account_describe_limits(&limits, token);
	print_line("%.*s", SLICE_ARG(json_member(made, "secret")));
	print_note("Use this as the password of %.*s. It cannot be shown again.",
		   SLICE_ARG(json_member(made, "account")));
	print_note("Its id is %.*s%s.", SLICE_ARG(json_member(token, "id")), buffer_text(&limits));
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	SCOPED_BUFFER(services);
	SCOPED_BUFFER(networks);
	unsigned days = 0;

	if (!flag_given(args, &name_flag))
		return refuse(why, FAULT_BAD_SETTING, "say what the device is called, with --name");
	if (!flag_number(args, &days_flag, 1, DEVICE_TOKEN_MAX_DAYS, &days, why) ||
	    !read_limit(args, &service_flag, &services, why) ||
	    !read_limit(args, &network_flag, &networks, why) ||
	    !service_list_check(buffer_slice(&services), why) ||
	    !account_command_open(&command, args, args->operand, why))
		return false;

	const struct manage_token token = {
		.name = slice_of(flag_value(args, &name_flag)),
		.limits.services = buffer_slice(&services),
		.limits.networks = buffer_slice(&networks),
		.limits.lifetime_s = days * DEVICE_TOKEN_DAY_S,
		.is_short = flag_given(args, &short_flag),
	};
	manage_create_token(command.manager, command.principal, &token, account_command_done,
			    &command);
	return account_command_wait(&command, why) &&
	       account_command_print(&command, args, print_token, why);
}

COMMAND(device) = {
	.name = "device",
	.summary = "Make a device token, for a printer or a script",
	.details = "The token is used in place of the account's password, and is shown once.",
	.operand = "ACCOUNT",
	.flags = FLAGS(&name_flag, &service_flag, &network_flag, &days_flag, &short_flag,
		       ACCOUNT_FLAGS),
	.run = run,
};
