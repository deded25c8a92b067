"""Runs the examples of the README and of each page of the manual, in order, in an empty folder.

A fenced block with `title="name"` is a file. A `console` block holds `$ defeasible` commands, each
with its exact standard output, and with its standard error too if it fails. A `python` block is
run, and a `pycon` block is a doctest. Other blocks, such as `sh`, are only shown.
"""

import doctest
import re
import shlex
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

BLOCK = re.compile(r"^ *```(\w*)(?: title=\"([^\"]+)\")?[^\n]*\n(.*?)^ *```$", re.M | re.S)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.M)
SECONDS = re.compile(r" in [0-9.]+ s\b")
LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]+))?\)")


def examples(page):
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        language, title, content = block.groups()
        if title or language in ("console", "python", "pycon"):
            line = text.count("\n", 0, block.start()) + 1
            yield f"{page.name}:{line}", language, title, textwrap.dedent(content)


def run_session(cli, place, session):
    before, *rest = COMMAND.split(session)
    assert not before, f"{place}: a console block starts with `$ `"
    for command, expected in zip(rest[::2], rest[1::2], strict=True):
        program, *arguments = shlex.split(command.replace("\\\n", " "), comments=True)
        assert program == "defeasible", f"{place}: other commands belong in an `sh` block"
        ran = cli(*arguments)
        shown = ran.out + ran.err if ran.status else ran.out
        shown, expected = (SECONDS.sub("", each).rstrip("\n") for each in (shown, expected))
        assert shown == expected, f"{place}: $ {command}"


def run_doctest(place, session, names):
    test = doctest.DocTestParser().get_doctest(session, names, place, place, 0)
    report = []
    doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
    assert not report, "".join(report)
    names.update(test.globs)


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda page: page.name)
def test_examples(page, cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for place, language, title, content in examples(page):
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(content, encoding="utf-8")
        elif language == "console":
            run_session(cli, place, content)
        elif language == "pycon":
            run_doctest(place, content, names)
        else:
            exec(compile(content, place, "exec"), names)
            capsys.readouterr()


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in LINK.findall(prose(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
