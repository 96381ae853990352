"""Runs the examples of the README and of every page of the manual, each page in a folder of its own.

A `python` block is run, and so is each `kermack` command in an `sh` block. A block with a title is first
saved under that name. `console` blocks are only shown.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def steps(page):
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            yield "file", (title, body)
        elif language == "python":
            yield "python", body
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                command = re.search(r"(?:^|&& +)(?:\.venv/bin/)?kermack (.*)", line)
                if command:
                    yield "kermack", shlex.split(command[1], comments=True)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if any(steps(page))]


@pytest.mark.filterwarnings("ignore::kermack.KermackWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run(page, cli, tmp_path, monkeypatch, request):
    found = list(steps(page))
    if "../shared" in repr(found):
        (tmp_path / "shared").symlink_to(request.getfixturevalue("shared"))
    folder = tmp_path / "work"
    shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.chdir(folder)
    names = {"__name__": "example"}
    for kind, step in found:
        if kind == "file":
            (folder / step[0]).write_text(step[1], encoding="utf-8")
        elif kind == "python":
            exec(compile(step, str(page), "exec"), names)
        else:
            result = cli(*step)
            assert result.returncode == 0, f"kermack {shlex.join(step)}\n{result.stderr}"
            assert "did not converge" not in result.stderr, shlex.join(step)
