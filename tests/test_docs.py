"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
RUNNABLE = [p for p in PAGES if "```" in p.read_text()]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_examples_run(page, run, write, program, tmp_path, monkeypatch):
    """A block with a title is a file. A console block shows output, with ... for any lines."""
    if re.search(r"fstasr \w+ draw |\.draw\(", page.read_text()):
        program("dot")
    for folder in "examples", "grammars", "rules":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)

    def command(line):
        status, out, err = run(*shlex.split(line, comments=True)[1:])
        return status, out + err

    names = {}
    for language, title, code in BLOCK.findall(page.read_text()):
        if title:
            write(title, code)
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in re.findall(r"^fstasr .*", code.replace("\\\n", ""), re.MULTILINE):
                status, output = command(line)
                assert status == int((re.findall(r"# exits (\d)", line) or [0])[0]), line + output
        elif language == "console":
            for line, *shown in (part.splitlines() for part in re.split(r"(?m)^\$ ", code)[1:]):
                rows = (
                    r"(?:.*\n)*?" if row == "..." else re.escape(row) + r" *\n" for row in shown
                )
                output = command(line)[1]
                assert re.fullmatch("".join(rows), output), f"{line}\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
