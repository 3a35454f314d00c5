"""Passwords that another realm's server relays are limited like those of our own servers."""
from support import sxover, wire
from support.diameter import HOME, backend_at
from support.password_mock import Mock, as_saslauthd

ACCOUNT, BY_NAME = f"alice@{HOME}", 10


def test_relayed_and_tunnelled_guesses_share_the_limit_of_the_name(realms, servers, scratch):
    mock, keys = Mock(servers, as_saslauthd), sxover.new_realm_keys(scratch, HOME)
    home = realms.home({}, {"passwords.backend": "saslauthd", "passwords.server": mock.endpoint,
                            "passwords.throttle": None, "sxover.key_file": keys})
    foreign = realms.foreign({**backend_at(home.diameter_port),
                              "relay.backend_mechanisms": "PLAIN SXOVER-PLUS"})
    keymap = sxover.issue_keymap(keys, HOME)

    def attempts(password):
        with home.dovecot() as own, foreign.dovecot() as relaying:
            return [front.begin("PLAIN", wire.plain(ACCOUNT, password.format(n))).status
                    for n, front in enumerate([own, relaying, sxover.Client(relaying, keymap)])]
    assert attempts("right") == ["ok"] * 3
    mock.asked.clear()
    for n in range(6):
        attempts(f"guess{n}.{{}}")
    assert BY_NAME <= len(mock.asked) <= BY_NAME + 2  # A guess may be taken for a repeat.
    assert attempts("right") == ["retry"] * 3
