#include "passwords/backend.h"

#include "base/clock.h"

void password_finding_free(struct password_finding *finding)
{
	buffer_free(&finding->account);
	buffer_free(&finding->aliases);
	buffer_free(&finding->master);
}

unsigned password_time_left_ms(const struct password_question *question)
{
	int64_t left = question->deadline_ms - clock_steady_ms();

	return left > 0 ? (unsigned)left : 1;
}

bool password_dial(struct dial *d, const struct password_source *source,
		   const struct password_question *question, struct fault *why)
{
	const struct dial_options options = { .timeout_ms = password_time_left_ms(question) };

	return dial_open(d, &source->server, &options, why);
}

bool password_blame_server(struct fault *why)
{
	if (why->code == FAULT_LOGIN_REFUSED)
		why->code = FAULT_BAD_PASSWORD;
	else if (why->code != FAULT_TIMEOUT && why->code != FAULT_ACCOUNT_DISABLED)
		why->code = FAULT_BACKEND_UNAVAILABLE;
	return false;
}
