"""Every Python block and every `$ cpident` line of the manual runs, and every link leads somewhere."""

import contextlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")


def run_commands(block):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in re.findall(r"^\$ (.*)", block.replace("\\\n", ""), re.MULTILINE):
        done = subprocess.run(
            command, shell=True, capture_output=True, text=True, env={**os.environ, "PATH": path}
        )
        # `cpident certify` exits 1 on a pair that is not identifiable.
        assert done.returncode in ((0, 1) if "cpident certify" in command else (0,)), (command, done.stderr)
        assert "Traceback" not in done.stderr


def words(text):
    """The text without its numbers, whose last digits vary with the machine."""
    return NUMBER.sub("#", text).split()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace, printed, text = {"__name__": "__main__"}, None, page.read_text()
    blocks = list(BLOCK.finditer(text))
    for previous, block in zip([None, *blocks], blocks):
        language, body = block.groups()
        if language == "text" and printed is not None and not text[previous.end() : block.start()].strip():
            shown = words(body.removesuffix("...\n"))
            assert shown == words(printed)[: len(shown) if body.endswith("\n...\n") else None], printed
        printed = None
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(body, page.name, "exec"), namespace)  # noqa: S102
            printed = output.getvalue()
        elif language == "console":
            run_commands(body)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#\s]+)[^)]*\)", BLOCK.sub("", page.read_text()))
    assert [t for t in targets if "://" not in t and not (page.parent / t).exists()] == []
