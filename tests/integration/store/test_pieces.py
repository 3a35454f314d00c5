"""What a response in pieces costs Redis, and what happens when Redis loses or changes a piece."""
import itertools
import types

import pytest

from support import dids, logins, sxover, wire
from support.daemon import Daemon
from support.redis import Redis

ALICE, KEY = "alice@example.org", dids.Key()
PARTS = "didauthd:v1:exchange:" + "?" * 22
LARGE_STATE = {"external_identity": "x" * 8192}


@pytest.fixture(scope="module")
def running(module_servers, module_scratch):
    redis, keys = Redis(module_servers, module_scratch), sxover.new_realm_keys(module_scratch)
    replicas = [Daemon(module_servers, module_scratch, {ALICE: KEY.did_key},
                       {"store.url": redis.url, "sxover.key_file": keys, "server.workers": 1})
                for _ in range(2)]
    return types.SimpleNamespace(redis=redis, replicas=replicas, keymap=sxover.issue_keymap(keys))


class Alternating(wire.Api):
    """Sends each round to the next replica."""

    def __init__(self, replicas):
        self.apis = itertools.cycle([replica.api() for replica in replicas])

    def begin(self, *arguments, **options):
        return next(self.apis).begin(*arguments, **options)

    def answer(self, step, response):
        return next(self.apis).answer(step, response)


@pytest.fixture
def redis(running):
    for key in running.redis.command("KEYS", "didauthd:v1:exchange:*"):
        running.redis.command("DEL", key)
    return running.redis


@pytest.fixture(params=["plain", "tunnel"])
def front(request, running):
    api = Alternating(running.replicas)
    return api if request.param == "plain" else sxover.Client(api, running.keymap)


def send(front, step, pieces):
    for piece in pieces:
        step = front.answer(step, b"+" + piece)
        assert step.challenge == b"+"
    return step


def received(redis):
    return int(redis.info("total_net_input_bytes"))


def test_redis_receives_at_most_five_times_what_was_sent(front, redis):
    """A tunnel takes at most 256 messages."""
    count, size = (255, 512) if isinstance(front, sxover.Client) else (1000, 256)
    before = received(redis)
    step = send(front, front.begin("DID-CHALLENGE"), [b"x" * size] * (count - 1))
    assert front.answer(step, b"." + b"x" * size).code == "malformed"
    sent = sum(map(len, front.sent)) if isinstance(front, sxover.Client) else count * (1 + size)
    assert received(redis) - before <= 5 * sent
    assert redis.command("KEYS", "didauthd:v1:exchange:*") == []


def test_a_tiny_piece_costs_a_fixed_amount_whatever_the_state(front, redis):
    step = front.begin("DID-CHALLENGE", **LARGE_STATE)
    whole = logins.response(KEY, step.challenge)
    before = received(redis)
    step = send(front, step, [bytes([byte]) for byte in whole])
    assert front.answer(step, b".").account == ALICE
    each = 3072 if isinstance(front, sxover.Client) else 1024
    assert received(redis) - before <= 9000 + each * len(whole)


def test_tiny_pieces_count_against_the_rate(servers, scratch):
    api = Daemon(servers, scratch, {}, {"limits.address_rate": 1, "limits.address_burst": 5}).api()
    step = send(api, api.begin("DID-CHALLENGE", address="192.0.2.1"), [b"x" * 200] * 30)
    for _ in range(30):
        if (step := api.answer(step, b"+" + b"x" * 199)).status != "continue":
            break
    assert step.code == "overloaded"


def test_a_piece_is_accepted_once(running, redis):
    api = Alternating(running.replicas)
    first = api.begin("DID-CHALLENGE")
    whole = logins.response(KEY, first.challenge)
    second = send(api, first, [whole[:9]])
    third = send(api, second, [whole[9:20]])
    assert api.answer(second, b"." + whole[9:]).code == "unknown-exchange"
    assert api.answer(third, b"." + whole[20:]).account == ALICE
    assert api.answer(third, b"." + whole[20:]).code == "unknown-exchange"


def test_the_store_holds_no_piece_in_the_clear(front, redis):
    send(front, front.begin("DID-CHALLENGE"), [b"confidential"] * 3)
    values = [redis.command("GET", key) for key in redis.command("KEYS", "didauthd:v1:exchange:*")]
    assert len(values) == 4 and not any(b"confidential" in value for value in values)


@pytest.mark.parametrize("command, code", [("DEL", "store-unavailable"), ("APPEND", "internal")])
def test_a_damaged_piece_does_not_shorten_the_response(front, redis, command, code):
    """Without its last piece, the response would be right."""
    step = front.begin("DID-CHALLENGE")
    step = send(front, step, [logins.response(KEY, step.challenge)])
    earlier = set(redis.command("KEYS", PARTS))
    step = send(front, step, [b"surplus"])
    (part,) = set(redis.command("KEYS", PARTS)) - earlier
    redis.command(command, part, *["x"] * (command == "APPEND"))
    assert front.answer(step, b".").code == code


def test_giving_up_removes_the_pieces(running, redis):
    api = running.replicas[0].api()
    step = send(api, api.begin("DID-CHALLENGE", service="gone", address="192.0.2.7"), [b"x"] * 40)
    api.abort(step)
    assert running.replicas[0].logged(service="gone", address="192.0.2.7")["code"] == "aborted"
    assert redis.command("KEYS", "didauthd:v1:exchange:*") == []
