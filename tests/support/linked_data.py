"""Drives tests/conformance/probe_jsonld.c, with many requests to a run.

A request has an action (jcs, expand, rdf or quads), an input, and the fields of
struct jsonld_options. The answer has "text" or "expanded", or else a fault's "code" and "detail".
"""
import json
import re

from support import paths
from support.processes import run

PROBE = paths.CHECKED / "tests" / "conformance" / "probe_jsonld"
CONTEXTS = paths.BUILD / "contexts"
XSD_STRING = "http://www.w3.org/2001/XMLSchema#string"
LANG_STRING = "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString"

TERM = re.compile(r'<([^>]*)>|_:([^\s<]*[^\s<.])|"((?:[^"\\]|\\.)*)"(?:\^\^<([^>]*)>|@([\w-]+))?')
ESCAPE = re.compile(r"\\(?:u(.{4})|U(.{8})|(.))")
LETTERS = dict(zip("tbnrf", "\t\b\n\r\f"))


def request(action, document, **options):
    """The document is JSON text, or a value to be written as such."""
    if not isinstance(document, str):
        document = json.dumps(document, separators=(",", ":"))
    return {"action": action, "input": document, **options}


def ask(requests, *folders, program=PROBE):
    lines = [json.dumps(each) + "\n" for each in requests]
    output = run(program, " ".join(map(str, folders)), input="".join(lines).encode(),
                 timeout=300).stdout
    answers = [json.loads(line) for line in output.splitlines()]
    assert len(answers) == len(lines)
    return answers


def ask_each(requests, *folders):
    """The same for a dictionary of requests."""
    return dict(zip(requests, ask(requests.values(), *folders)))


def unescape(text):
    return ESCAPE.sub(
        lambda m: LETTERS.get(m[3], m[3]) if m[3] else chr(int(m[1] or m[2], 16)), text)


def read_term(match):
    iri, blank, text, datatype, language = match.groups()
    if text is not None:
        datatype = LANG_STRING if language else unescape(datatype or XSD_STRING)
        return unescape(text).encode().hex(), datatype, language or ""
    return "_:" + blank if blank else unescape(iri)


def read_nquads(text):
    """Returns the terms in the order of their first use, and the quads as places in that list."""
    terms = {}
    quads = [[terms.setdefault(read_term(match), len(terms)) for match in TERM.finditer(line)]
             for line in text.split("\n") if line.strip() and not line.startswith("#")]
    return list(terms), quads


def is_blank(term):
    return isinstance(term, str) and term.startswith("_:")


def nquads_request(text, **options):
    terms, quads = read_nquads(text)
    terms = [0 if is_blank(term) else term for term in terms]
    return request("quads", {"terms": terms, "quads": quads}, **options)
