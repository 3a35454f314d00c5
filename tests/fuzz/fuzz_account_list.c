/* A list of accounts gives valid names, or a reason. */
#include "support/fuzz.h"

#include "account/list_file.h"
#include "account/name.h"

FUZZ_TARGET(input)
{
	struct fault why = { 0 };
	SCOPED_JSON names = account_list_read(input, SLICE(""), &why);

	fuzz_require(json_array_size(names) > 0 || why.detail[0] != '\0');
	for (size_t i = 0; i < json_array_size(names); i++)
		fuzz_require(account_name_check(json_slice(json_array_get(names, i)), &why));
}
