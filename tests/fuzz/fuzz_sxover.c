/* DER gives a value one spelling, so whatever reads as a message is written back the same. */
#include "support/fuzz.h"

#include "sxover/gss.h"
#include "sxover/header.h"
#include "sxover/messages.h"

static void try_messages(struct slice der)
{
	struct c2s_init c2s_init;
	struct s2c_init s2c_init;
	struct c2s_cont c2s_cont;
	struct s2c_cont s2c_cont;
	struct fault why;
	SCOPED_BUFFER(again);

	if (c2s_init_read(der, &c2s_init, &why))
		c2s_init_write(&again, &c2s_init);
	if (s2c_init_read(der, &s2c_init, &why))
		s2c_init_write(&again, &s2c_init);
	if (c2s_cont_read(der, &c2s_cont, &why))
		c2s_cont_write(&again, &c2s_cont);
	if (s2c_cont_read(der, &s2c_cont, &why))
		s2c_cont_write(&again, &s2c_cont);
	fuzz_require(again.len == 0 || slice_equal(buffer_slice(&again), der));
}

FUZZ_TARGET(input)
{
	struct sxover_header header;
	struct fault why;
	SCOPED_BUFFER(message);
	SCOPED_BUFFER(token);

	if (sxover_gss_to_sasl(input, SLICE("p=a,,a:b"), &message, &why))
		fuzz_require(sxover_gss_from_sasl(buffer_slice(&message), &token, &why) &&
			     slice_equal(buffer_slice(&token), input));
	try_messages(input);
	if (sxover_take_header(&input, &header))
		try_messages(input);
}
