#include "cli/admin/list_flags.h"

#include "account/list_file.h"
#include "base/file.h"

const struct flag list_file_flag = {
	.name = "file",
	.value = "FILE",
	.help = "A list or a table of accounts; - is standard input",
};
const struct flag list_column_flag = {
	.name = "column",
	.value = "HEADING",
	.help = "The table's column that has the accounts",
};

json_t *list_flags_read(const struct command_line *args, const char *other_heading,
			struct fault *why)
{
	const char *path = flag_value(args, &list_file_flag);
	SCOPED_BUFFER(text);

	if (!file_read_operand(path, ACCOUNT_LIST_MAX_BYTES, &text, why))
		return NULL;

	json_t *rows = account_list_read_pairs(buffer_slice(&text),
					       slice_of(flag_value(args, &list_column_flag)),
					       slice_of(other_heading), why);
	if (rows == NULL)
		refuse_within(why, "%s", path);
	return rows;
}

bool list_flags_read_names(const struct command_line *args, json_t **names, struct fault *why)
{
	const char *path = flag_value(args, &list_file_flag);
	SCOPED_BUFFER(text);

	*names = NULL;
	if (!flag_given(args, &list_file_flag)) {
		if (flag_given(args, &list_column_flag))
			return refuse(why, FAULT_BAD_SETTING, "--column needs --file");
		return true;
	}
	if (!file_read_operand(path, ACCOUNT_LIST_MAX_BYTES, &text, why))
		return false;
	*names = account_list_read(buffer_slice(&text),
				   slice_of(flag_value(args, &list_column_flag)), why);
	return *names != NULL || refuse_within(why, "%s", path);
}
