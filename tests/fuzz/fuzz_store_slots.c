/* Nothing that a Cluster says leads outside its slots, or a scan backwards. */
#include "support/fuzz.h"

#include "store/redis/slots.h"

FUZZ_TARGET(input)
{
	struct survey survey = survey_parse(input);
	struct redirect redirect;

	fuzz_require(slot_of(input) < SLOT_COUNT);
	fuzz_require(survey.next == SLOT_COUNT || survey.own < survey.next);
	if (redirect_parse(input, &(struct endpoint){ .host = "h" }, &redirect))
		fuzz_require(redirect.slot < SLOT_COUNT && redirect.to.port != 0 &&
			     redirect.to.host[0] != '\0');
}
