"""Getting, installing, finding and adding JSON-LD contexts."""
import json
import shutil

import pytest

from support import paths
from support.linked_data import CONTEXTS, PROBE, ask, request
from support.processes import run

URL = "https://example.org/staff/v1"
STAFF = json.dumps({"@context": {"role": "https://example.org/staff#role"}}, indent=1)
USES_STAFF = request("rdf", {"@context": URL, "role": "admin"})
USES_V2 = request("rdf", {"@context": "https://www.w3.org/ns/credentials/v2", "name": "A"})


def folder_with(folder, index, context=STAFF, encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    (folder / "index").write_bytes(index.encode(encoding))
    (folder / "staff.jsonld").write_bytes(context.encode(encoding))
    return folder


def test_every_standard_context_can_be_used():
    urls = [line.split()[0] for line in (CONTEXTS / "index").read_text().splitlines()[1:]]
    answers = ask(request("rdf", {"@context": url, "x:p": 1}) for url in urls)
    assert len(urls) == 13
    assert not {url: answer for url, answer in zip(urls, answers) if "text" not in answer}


def test_standard_contexts_are_the_published_ones(vectors):
    for ours, published in [("v1", "v1"), ("v2", "v2"), ("credentials-examples-v2", "examples-v2")]:
        assert json.loads((CONTEXTS / f"{ours}.jsonld").read_bytes()) == json.loads(
            (vectors / "contexts" / f"credentials-{published}.jsonld").read_bytes())


def test_missing_context_names_itself_and_the_remedy(scratch):
    [some] = ask([USES_STAFF], CONTEXTS)
    for folder in "bin", "share/didauthd":
        (scratch / folder).mkdir(parents=True)
    folder_with(scratch / "share/didauthd/contexts", "")
    [none] = ask([USES_STAFF], program=shutil.copy(PROBE, scratch / "bin"))
    assert some["code"] == none["code"] == "unsupported"
    assert URL in some["detail"] and "list it in the index" in some["detail"]
    assert URL in none["detail"] and "make contexts" in none["detail"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_operator_adds_a_context(scratch, encoding):
    index = f"# ours\r\n\r\n  {URL}\tstaff.jsonld  # since May"
    staff, standard = ask([USES_STAFF, USES_V2], CONTEXTS,
                          folder_with(scratch, index, encoding=encoding))
    assert "<https://example.org/staff#role>" in staff["text"]
    assert "<https://schema.org/name>" in standard["text"]


def test_later_folder_holds(scratch):
    first = folder_with(scratch / "first", f"{URL} staff.jsonld")
    later = folder_with(scratch / "later", f"{URL} staff.jsonld", '{"@context": {"role": "x:r"}}')
    assert "<x:r>" in ask([USES_STAFF], first, later)[0]["text"]


@pytest.mark.parametrize("index, context, message", [
    (f"\n{URL}", STAFF, "index:2: expected a URL"),
    (f"staff.jsonld {URL}", STAFF, "index:1: expected a URL"),
    (f"{URL} = staff.jsonld", STAFF, "index:1: expected a URL"),
    (f"{URL}\u200b staff.jsonld", STAFF, "invisible character"),
    (f"{URL} staff.jsonld\n{URL} staff.jsonld", STAFF, "index:2: the URL is on line 1 too"),
    (f"{URL} absent.jsonld", STAFF, "absent.jsonld"),
    (f"{URL} staff.jsonld", "<html>", "staff.jsonld: invalid JSON at line 1"),
    (f"{URL} staff.jsonld", "{}", "staff.jsonld has no @context"),
])
def test_mistake_in_a_folder_is_named(scratch, index, context, message):
    said = run(PROBE, folder_with(scratch, index, context), status=1).stderr
    assert said.startswith("bad-file") and message in said


def test_named_folder_needs_an_index(scratch):
    assert f"{scratch}/index" in run(PROBE, scratch, status=1).stderr


def test_context_that_names_itself_is_refused(scratch):
    folder = folder_with(scratch, f"{URL} staff.jsonld", json.dumps({"@context": [URL, URL]}))
    assert ask([USES_STAFF], folder)[0]["detail"].startswith("context overflow")


def test_relocated_install_finds_its_contexts(scratch):
    run("make", "-C", paths.PROJECT, "install-contexts", f"DESTDIR={scratch}", "PREFIX=/opt/x")
    prefix = scratch / "opt" / "x"
    installed = prefix / "share" / "didauthd" / "contexts"
    folder_with(installed, (installed / "index").read_text() + f"{URL} staff.jsonld\n")
    (prefix / "sbin").mkdir()
    program = shutil.copy(PROBE, prefix / "sbin")
    assert all("text" in answer for answer in ask([USES_STAFF, USES_V2], program=program))


def test_package_with_another_digest_is_refused(scratch):
    shutil.copy(paths.PROJECT / "deploy" / "contexts" / "get.sh", scratch)
    (scratch / "packages").write_text(f"some-context@1.0.0 {'0' * 64}\n")
    npm = scratch / "npm"
    npm.write_text("#!/bin/sh\necho altered >some-context-1.0.0.tgz\n")
    npm.chmod(0o755)
    done = run(scratch / "get.sh", scratch / "out", env={"PATH": f"{scratch}:/usr/bin:/bin"},
               status=1)
    assert "does not have the SHA-256 digest" in done.stderr
    assert not (scratch / "out").exists()
