"""The pages hang together."""
import re

from support import paths

PAGES = [paths.PROJECT / "README.md", *sorted((paths.PROJECT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text())


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_leads_somewhere():
    assert [f"{page.name}: {target.name}#{anchor}" for page in PAGES
            for target, anchor in links(page)
            if not target.exists() or (anchor and anchor not in anchors(target))] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {target for target, _ in links(PAGES[0])} == set()


def test_the_readme_gives_postfix_the_lines_that_the_tests_do():
    example = (paths.PROJECT / "deploy/postfix/main.cf").read_text()
    services = (paths.PROJECT / "deploy/postfix/master.cf").read_text()
    lines = re.findall(r"^(\w+) = (.*)", example, re.M) + re.findall(r"-o (\w+)=(.*)", services)
    assert sorted(re.findall(r"(smtpd_\w+)=(\S+)", PAGES[0].read_text())) == sorted(lines)


def test_every_fault_code_is_given_somewhere():
    sources = "".join(path.read_text() for folder in ("service", "auth-protocols")
                      for path in (paths.PROJECT / folder).rglob("*.c"))
    given = set(re.findall(r"(?<!case )(?<![=!]= )FAULT_(\w+)", sources))
    header = (paths.PROJECT / "service/base/fault.h").read_text()
    assert set(re.findall(r"^\tX\((\w+),", header, re.MULTILINE)) - given == set()
