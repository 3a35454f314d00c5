"""A client picks the spelling of its login, and no spelling gets past the rules for an account."""
import pytest

from support.accounts import PASSKEYS, operate
from support.daemon import Daemon
from support.password_mock import Mock, as_saslauthd
from support.wire import plain

REFUSED = "NO authentication failed"


@pytest.fixture(scope="module")
def shared(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, settings={
        **PASSKEYS, "passwords.backend": "saslauthd", "passwords.cache_time": "1h",
        "passwords.server": Mock(module_servers, as_saslauthd).endpoint,
        "tasks.passkey_accounts": "boss@example.org"})


@pytest.fixture
def daemon(shared):
    assert shared.reload(settings={"passwords.distinct_domains": "no"})
    return shared


def outcome(daemon, name):
    step = daemon.api().begin("PLAIN", plain(name, "right"))
    return step.code or step.status


@pytest.mark.parametrize("disabled", ["bob", "Bob@example.org", "böb"])
def test_a_disabled_account_stays_out_under_any_domain(daemon, disabled):
    names = ["bob", "bob@example.org", "BOB@other.example", "bòb", "bob\ufe0f", "bob＠a.example"]
    assert {outcome(daemon, name) for name in names} == {"ok"}
    operate(daemon, "disable", disabled)
    try:
        assert daemon.saslauthd("bob", "right", "smtp", "other.example") == REFUSED
        assert {outcome(daemon, name) for name in names} == {"account-disabled"}
        assert outcome(daemon, "bobby@example.org") == "ok"
    finally:
        operate(daemon, "enable", disabled)
    assert {outcome(daemon, name) for name in names} == {"ok"}


def test_enabling_one_similar_name_leaves_the_other_disabled(daemon):
    for verb, domain in ("disable", "a"), ("disable", "b"), ("enable", "a"):
        operate(daemon, verb, f"carol@{domain}.example")
    assert outcome(daemon, "carol") == "account-disabled"


def test_enabling_one_spelling_leaves_the_other_disabled(daemon):
    for verb, name in ("disable", "josé"), ("disable", "jose"), ("enable", "jose"):
        operate(daemon, verb, f"{name}@example.org")
    assert outcome(daemon, "JOSÉ@example.org") == "account-disabled"


def test_a_realm_of_the_clients_choice_does_not_skip_the_passkey(daemon):
    assert daemon.saslauthd("boss", "right", "imap", "other.example") == REFUSED
    assert daemon.logged(account="boss@other.example")["code"] == "task-required"


def test_distinct_domains_free_a_similar_name(daemon):
    assert daemon.reload(settings={"passwords.distinct_domains": "yes"})
    for name in "info@a.example", "root":
        operate(daemon, "disable", name)
    assert {outcome(daemon, name) for name in (
        "info@A.example", "ınfo@a.example", "info", "info@", "root@b.example")} \
        == {"account-disabled"}
    assert {outcome(daemon, name) for name in ("info@b.example", "boss@other.example")} == {"ok"}


@pytest.mark.parametrize("key, word", [
    ("passkey_services", "imap;smtp"), ("passkey_services", "imap*"), ("passkey_accounts", "*"),
    ("passkey_accounts", "*@example.org"), ("passkey_accounts", "@example.org")])
def test_a_word_that_could_match_nothing_is_an_error(daemon, key, word):
    good = {f"tasks.{key}": daemon.settings.get(f"tasks.{key}")}
    taken = daemon.reload(settings={f"tasks.{key}": word})
    daemon.write(settings=good)
    assert not taken and f"{key}: {word} is not" in daemon.log


@pytest.mark.parametrize("name", ["ann lee", "o'neil@example.org", "50%off", "CORP\\dan"])
def test_a_back_ends_own_names_work_everywhere_and_can_be_disabled(daemon, name):
    def verdicts():
        with daemon.dovecot() as client:
            return [step.account for step in (client.begin("PLAIN", plain(name, "right")),
                                              daemon.api().begin("PLAIN", plain(name, "right")))
                    if step.status == "ok"] + [daemon.saslauthd(name, "right")]
    assert verdicts() == [name, name, "OK"]
    operate(daemon, "disable", name)
    assert verdicts() == [REFUSED]
    operate(daemon, "enable", name)
    assert verdicts() == [name, name, "OK"]


@pytest.mark.parametrize("name", [
    "a\tuser=b", "a\nOK", "a/../b", "..", " ..", "-a", "a,b", "a:b", 'a"b', "<a>", "a;b", "a\\",
    "a@b c", "a@%", "a@b\\c", "alice*admin", " "])
def test_a_name_that_a_server_could_misread_is_refused(daemon, name):
    assert outcome(daemon, name) == "malformed"
    assert daemon.saslauthd(name, "right") == REFUSED


def test_no_form_of_a_disabled_name_gets_its_password_through(daemon):
    assert daemon.reload(settings={"passwords.distinct_domains": "yes"})
    operate(daemon, "disable", "eve@bücher.example")
    assert {outcome(daemon, name) for name in (
        "eve@xn--bcher-kva.example", "eve%bücher.example", "CORP\\eve", "e ve", "eve ")} \
        == {"account-disabled"}
    assert outcome(daemon, "eve@example.org") == "ok"


def test_a_back_end_without_master_users_lets_nobody_act_as_another(daemon):
    assert daemon.api().begin("PLAIN", plain("ann", "right", act_as="ben")).code == "wrong-account"
