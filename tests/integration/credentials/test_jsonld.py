"""What JSON-LD processing refuses, what it must not depend on, and how it agrees with a peer."""
import json
import random
import re
import struct

import pytest

from support.hostile_jsonld import HOSTILE, V2, linked
from support.linked_data import CONTEXTS, ask, ask_each, nquads_request, request
from support.processes import peer

NODE = {"@id": "x:node", "x:p": "v"}


def with_term(definition, value):
    return {"@context": {"t": {"@id": "x:t", **definition}}, **NODE, "t": value}


UNSIGNED = {
    "undefined property": {**NODE, "role": "admin"},
    "property defined as null": {"@context": {"role": None}, **NODE, "role": "admin"},
    "type defined as null": {"@context": {"T": None}, **NODE, "@type": "T"},
    "undefined type": {**NODE, "@type": "Admin"},
    "relative subject": {**NODE, "@id": "alice"},
    "relative object": {**NODE, "x:q": {"@id": "alice"}},
    "relative graph": {"@id": "g", "@graph": NODE},
    "relative vocabulary": {"@context": {"@vocab": "/a:"}, **NODE, "q": 1},
    "IRI that would end early": {**NODE, "x:q": {"@id": "x:a> <x:b"}},
    "blank predicate": {**NODE, "_:q": 1},
    "keyword-like member": {**NODE, "@admin": True},
    "keyword-like id": {**NODE, "x:q": {"@id": "@admin"}},
    "keyword-like term": {"@context": {"@admin": "x:q"}, **NODE},
    "keyword-like mapping": {"@context": {"t": "@admin"}, **NODE},
    "keyword out of place": {**NODE, "@vocab": "x:"},
    "free scalar": [NODE, "admin"],
    "free value": [NODE, {"@value": "admin"}],
    "free list": [NODE, {"@list": ["admin"]}],
    "free reference": [NODE, {"@id": "x:admin"}],
    "free node without values": [NODE, {"@id": "x:admin", "x:p": []}],
    "included reference": {**NODE, "@included": {"@id": "x:admin"}},
    "value as a graph": with_term({"@container": "@graph"}, {"@value": "a", "@type": "x:T"}),
    "reference as a graph": with_term({"@container": "@graph", "@type": "@id"}, "x:admin"),
    "null value": {**NODE, "x:q": {"@value": None, "@type": "x:T"}},
    "language alone": {**NODE, "x:q": {"@language": "en"}},
    "language of a node": {**NODE, "@language": "en"},
    "bad language": {**NODE, "x:q": {"@value": "v", "@language": "en .\n"}},
    "bad datatype": with_term({"@type": "x:a b"}, "v"),
    "index": {**NODE, "@index": "admin"},
    "index map": with_term({"@container": "@index"}, {"admin": "v"}),
    "overridden map key": with_term({"@container": "@id"}, {"x:admin": NODE}),
    "map key of a value": with_term({"@container": "@id"}, {"x:admin": "v"}),
    "map key without values": with_term({"@container": "@id"}, {"x:admin": []}),
    "direction": {**NODE, "x:q": {"@value": "v", "@direction": "rtl"}},
    "default direction": {"@context": {"@direction": "rtl"}, **NODE},
    "context in a nest": {**NODE, "@nest": {"@context": {"@language": "en"}, "x:q": "v"}},
}


@pytest.fixture(scope="module")
def unsigned():
    return ask_each({(name, lossy): request("rdf", document, lossy=lossy)
                     for name, document in UNSIGNED.items() for lossy in (False, True)}, CONTEXTS)


@pytest.mark.parametrize("name", UNSIGNED)
def test_what_the_standard_drops_is_refused(unsigned, name):
    assert "text" in unsigned[name, True]
    assert unsigned[name, False].get("code") == "malformed"
    assert "a signature would not cover this" in unsigned[name, False]["detail"]


def test_null_and_empty_arrays_say_nothing():
    plain, padded = ask([request("rdf", NODE), request("rdf", {**NODE, "x:q": None, "x:r": []})])
    assert plain["text"] == padded["text"] == '<x:node> <x:p> "v" .\n'


def test_protected_terms_cannot_be_moved():
    attempts = [{"VerifiableCredential": "x:other"}, {"id": None}, None, {"name": "@ignored"}]
    answers = ask(request("rdf", {"@context": [V2, attempt], **NODE}, lossy=True)
                  for attempt in attempts)
    assert [answer["detail"].split(":")[0] for answer in answers] == [
        "protected term redefinition"] * 2 + ["invalid context nullification",
                                              "protected term redefinition"]


@pytest.fixture(scope="module")
def hostile():
    requests = {name: request("rdf", document) for name, (document, _) in HOSTILE.items()}
    assert max(len(each["input"]) for each in requests.values()) <= 256 * 1024
    return ask_each(requests, CONTEXTS)


@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_document_meets_a_limit(hostile, name):
    assert hostile[name].get("code") == "too-large"
    assert re.search(HOSTILE[name][1], hostile[name]["detail"])


def test_large_honest_credential_is_accepted():
    courses = [{"type": "Course", "name": f"Course number {i}", "grade": i % 5, "passed": True}
               for i in range(2000)]
    [answer] = ask([request("rdf", {
        "@context": [V2, "https://www.w3.org/ns/credentials/examples/v2"],
        "type": "VerifiableCredential", "credentialSubject": {"course": courses}})])
    assert answer["text"].count("\n") == 10_002


def test_large_integers_never_share_a_form():
    near = [base + step for base in (2**53, -2**53, 2**60, 10**18) for step in range(-30, 30)]
    for number, jcs in zip(near, ask(request("jcs", number) for number in near)):
        assert jcs.get("text") == str(number) or (
            abs(number) > 2**53 and "too large to sign exactly" in jcs["detail"])
    for number, rdf in zip(near, ask(request("rdf", {"x:p": number}) for number in near)):
        assert f'"{number}"' in rdf["text"]


def random_graph(rng):
    """Few labels and much symmetry, so that first-degree hashes do not settle it."""
    size = rng.randint(2, 7)
    return size, [(rng.randrange(size), rng.choice("pq"), rng.randrange(size))
                  for _ in range(rng.randint(1, 6))]


def spelt(rng, size, edges):
    """Two copies of the graph, under random labels and in random order."""
    names = rng.sample(range(1000), 2 * size)
    lines = [f"_:n{names[a + copy]} <x:{p}> _:n{names[b + copy]} .\n"
             for a, p, b in edges for copy in (0, size)]
    return "".join(rng.sample(lines, len(lines)))


def test_canonical_form_ignores_labels_and_order():
    rng = random.Random(1)
    graphs = [random_graph(rng) for _ in range(150)]
    first, second = (ask(nquads_request(spelt(rng, *graph)) for graph in graphs) for _ in "12")
    assert [each["text"] for each in first] == [each["text"] for each in second]
    assert [each["text"].count("\n") for each in first] == [
        2 * len(set(edges)) for _, edges in graphs]


def random_value(rng, depth):
    scalars = ["text", "a\"\\\n\t\x7f\x01é😀", 0, -7, 2.5, 1e21, True, False,
               {"@value": "hi", "@language": "en-GB"}, {"id": f"_:b{rng.randrange(3)}"}]
    kind = rng.randrange(6) if depth > 0 else 5
    if kind == 0:
        # Never empty: given two empty lists, the peer writes the same quad twice.
        return {"@list": rng.choices(scalars, k=rng.randint(1, 3))}
    return random_node(rng, depth - 1) if kind < 3 else rng.choice(scalars)


def random_node(rng, depth):
    node = {"type": rng.sample(["VerifiableCredential", "VerifiablePresentation", "Thing",
                                "DataIntegrityProof", "JsonSchema"], rng.randint(1, 2))}
    if rng.random() < 0.3:
        node["id"] = f"did:example:{rng.randrange(3)}"
    for name in rng.sample(["name", "extra", "ex:more", "validFrom", "nonce"], rng.randrange(4)):
        node[name] = [random_value(rng, depth) for _ in range(rng.randint(1, 2))]
    if depth > 0 and rng.random() < 0.4:
        node["proof"] = random_node(rng, depth - 1)
    return node


def shuffled(rng, value, ordered=False):
    if isinstance(value, dict):
        return {key: shuffled(rng, value[key], key in ("@list", "@context"))
                for key in rng.sample(list(value), len(value))}
    if isinstance(value, list):
        return [shuffled(rng, item) for item in (value if ordered else value[::-1])]
    return value


@pytest.fixture(scope="module")
def documents():
    rng = random.Random(2)
    endings = ["https://www.w3.org/ns/credentials/examples/v2", {"@vocab": "x:", "ex": "y:/"}]
    return [{"@context": [V2, rng.choice(endings)], **random_node(rng, 3)} for _ in range(100)]


def texts(requests):
    return [answer.get("text", answer) for answer in ask(requests)]


def test_meaning_ignores_order_and_the_cache(documents):
    rng = random.Random(3)
    cached = texts(request("rdf", document) for document in documents)
    assert all(isinstance(text, str) for text in cached)
    # A document with a base of its own does without the cache.
    assert cached == texts(request("rdf", shuffled(rng, document), base="x:/")
                           for document in documents)


def peer_texts(action, inputs):
    return json.loads(peer("canonical.mjs", action, CONTEXTS, input=json.dumps(inputs)).stdout)


def test_peer_agrees_on_rdf(documents):
    rings = [linked((i, (i + step) % 6) for i in range(6)) for step in (1, 2, 3)]
    assert texts(request("rdf", each) for each in documents + rings) == peer_texts(
        "rdf", documents + rings)


def test_peer_agrees_on_jcs():
    rng = random.Random(4)
    bits = [rng.randrange(0x7ff << 52) >> rng.choice([0, 0, 0, rng.randrange(63)])
            for _ in range(5000)]
    numbers = [struct.unpack(">d", each.to_bytes(8, "big"))[0] for each in bits]
    numbers += [2.0**power for power in range(-1074, 1024)]
    numbers += [-float(f"{rng.randrange(1000)}e{power}") for power in range(-30, 30)]
    keys = ["".join(rng.choices("a\x1f\"é\ud7ff\ue000\uffff\U00010000\U0010ffff", k=3))
            for _ in range(200)]
    inputs = [numbers, dict.fromkeys(keys)]
    for ours, theirs in zip(texts(request("jcs", each) for each in inputs),
                            peer_texts("jcs", inputs)):
        assert ours.split(",") == theirs.split(",")
