#include "account/source_spelling.h"

#include "account/name_fold.h"
#include "account/name_rule.h"

struct spelling_search {
	source_account_fn *each;
	void *context;
	bool found;
};

static bool on_found(void *context, const struct source_account *account, struct fault *why)
{
	struct spelling_search *search = context;

	search->found = true;
	return search->each(search->context, account, why);
}

bool source_find_any_spelling(const struct account_source *source, void *state,
			      const struct account_query *query, struct slice default_domain,
			      source_account_fn *each, void *context, struct fault *why)
{
	struct spelling_search search = { .each = each, .context = context };
	struct account_query spelt = *query;
	SCOPED_BUFFER(spellings);

	account_name_add_spellings(&spellings, query->text, default_domain);
	if (!buffer_check(&spellings, why))
		return false;

	struct slice rest = buffer_slice(&spellings);
	while (!search.found && slice_take_field16(&rest, &spelt.text)) {
		SCOPED_NAME_KEY(folded);

		if (!source->find_account(state, &spelt, on_found, &search, why))
			return false;
		if (!account_name_fold_key(&folded, spelt.text))
			return out_of_memory(why);
		if (search.found || slice_equal(folded.text, spelt.text))
			continue;
		/* A source that heeds letter case nearly always has its names in lower case. */
		spelt.text = folded.text;
		if (!source->find_account(state, &spelt, on_found, &search, why))
			return false;
	}
	return true;
}
