#include "base/service_name.h"

#include "base/boolean_words.h"

enum {
	MAX_SERVICE_BYTES = 64
};

/* Each row has the names that applications use for one service. */
static const char *const synonyms[] = {
	"smtp smtps submission submissions",
	"imap imaps",
	"pop3 pop3s pop",
	"sieve managesieve",
	"ldap ldaps",
	"xmpp xmpps xmpp-client jabber",
};

/* Other service names that well-known applications send. */
static const char others[] = "lmtp nntp http ftp irc mupdate csync doveadm diasasl";

static bool is_service_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '_' || c == '.';
}

bool service_name_is_valid(struct slice word)
{
	return word.len <= MAX_SERVICE_BYTES && slice_all(word, is_service_byte);
}

bool service_is_usual(struct slice name)
{
	for (size_t i = 0; i < COUNT_OF(synonyms); i++)
		if (slice_lists_nocase(slice_of(synonyms[i]), name))
			return true;
	return slice_lists_nocase(slice_of(others), name);
}

bool service_list_check(struct slice list, struct fault *why)
{
	for (struct slice word; slice_take_word(&list, &word);) {
		if (word_means_all(word))
			return refuse(why, FAULT_BAD_SETTING,
				      "%.*s is not a service; expected services between blanks, "
				      "such as imap smtp, or * for all",
				      SLICE_ARG(word));
		if (!slice_is(word, "*") && !service_name_is_valid(word))
			return refuse(why, FAULT_BAD_SETTING,
				      "%.*s is not a name; expected names between blanks, such as "
				      "imap smtp",
				      SLICE_ARG(word));
	}
	return true;
}

bool service_name_equal(struct slice one, struct slice other)
{
	for (size_t i = 0; i < COUNT_OF(synonyms); i++)
		if (slice_lists_nocase(slice_of(synonyms[i]), one))
			return slice_lists_nocase(slice_of(synonyms[i]), other);
	return one.len > 0 && slice_equal_nocase(one, other);
}

bool service_list_includes(const char *list, struct slice service)
{
	struct slice services = slice_of(list);

	for (struct slice word; slice_take_word(&services, &word);)
		if (slice_is(word, "*") || service_name_equal(word, service))
			return true;
	return false;
}

bool service_list_covers(const char *list, struct slice service)
{
	service = slice_trim(service);
	return service.len == 0 ? slice_of(list).len > 0 : service_list_includes(list, service);
}
