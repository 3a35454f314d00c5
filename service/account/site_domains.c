#include "account/site_domains.h"

#include "account/name.h"
#include "account/name_domain.h"
#include "account/source_dovecot.h"

/* If memory runs out the answer is no. */
static bool lists_domain(struct slice list, struct slice domain)
{
	for (struct slice word; slice_take_word(&list, &word);) {
		SCOPED_BUFFER(listed);
		SCOPED_BUFFER(wanted);

		account_domain_add_ascii(&listed, word);
		account_domain_add_ascii(&wanted, domain);
		if (!listed.failed && !wanted.failed &&
		    slice_equal(buffer_slice(&listed), buffer_slice(&wanted)))
			return true;
	}
	return false;
}

bool site_domains_check(const struct accounts *accounts, const struct mail_options *mail,
			struct slice account, struct fault *why)
{
	const struct accounts_options *options = accounts_options_of(accounts);
	struct slice source = slice_of(options->source);
	struct slice default_domain = accounts_default_domain(accounts);
	struct slice mail_domains = slice_of(mail->domains);
	struct slice domain = account_name_domain(account);

	if (options->distinct_domains ||
	    (source.len > 0 && !slice_is(source, account_source_dovecot.name)))
		return true;
	if (domain.len == 0 || (default_domain.len == 0 && mail_domains.len == 0))
		return true;
	if (lists_domain(default_domain, domain) || lists_domain(mail_domains, domain))
		return true;
	return refuse(why, FAULT_WRONG_REALM,
		      "the domain is not default_domain or in [mail] domains, and "
		      "distinct_domains is off");
}
