"""Runs the examples of each page, in order, in an empty folder.

A block after `<!-- file: NAME -->` is saved under that name, and one after `<!-- not run -->` is
skipped. One after `<!-- output: COMMAND -->` must be lines that the command prints.
One after `<!-- add to: NAME -->` has lines for the sections of that scenario, and one after
`<!-- whole file: NAME -->` must say the same as the scenario that was built up in this way.
Other Python blocks are executed, as are the `edgesim` lines of shell blocks.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.S)
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def add_to_scenario(path, addition):
    text = path.read_text(encoding="utf-8")
    for section in addition.split("\n\n"):
        header = section.splitlines()[0]
        if header in text:
            text = text.replace(header, section)
        else:
            text += f"\n{section}\n"
    path.write_text(text, encoding="utf-8")


@pytest.mark.filterwarnings("ignore::edgesim.EdgesimWarning")
def test_examples_run(page, cli):
    namespace = {"__name__": "example"}
    for note, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(text, encoding="utf-8")
        elif note.startswith("add to: "):
            add_to_scenario(Path(note.removeprefix("add to: ")), text)
        elif note.startswith("whole file: "):
            built = Path(note.removeprefix("whole file: ")).read_text(encoding="utf-8")
            assert tomllib.loads(text) == tomllib.loads(built)
        elif note == "not run":
            continue
        elif note.startswith("output: edgesim "):
            printed = cli(*shlex.split(note)[2:]).out.splitlines()
            assert set(text.splitlines()) - {"..."} <= {line.rstrip() for line in printed}
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "sh":
            for command in re.findall(r"^edgesim (.*)", text.replace("\\\n", ""), re.M):
                command, _, target = command.partition(" > ")
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.status == 0, (command, outcome.err)
                if target:
                    Path(target.split()[0]).write_text(outcome.out, encoding="utf-8")


def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]


def test_named_files_exist(page):
    folders = "tests|benchmarks|scenarios|notebooks|docs|edgesim|policies"
    for name in re.findall(rf"[` ]((?:{folders})/[\w/-]+\.\w+)", page.read_text("utf-8")):
        assert (ROOT / name).exists() or name.endswith("/NAME.py"), name
