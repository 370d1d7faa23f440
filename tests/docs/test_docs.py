"""The manual's C compiles, and its links, paths and quoted log lines are real."""

import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md")])
SNIPPETS = [
    pytest.param(found[1], found[2], id=f"{page.name}:{text.count(chr(10), 0, found.start()) + 1}")
    for page in PAGES
    for text in [page.read_text()]
    for found in re.finditer(r"^```(c|cpp)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
]


def test_the_pages_have_snippets():
    assert len(SNIPPETS) >= 10


@pytest.mark.parametrize(("language", "source"), SNIPPETS)
def test_snippet_compiles(language, source):
    compiler = [os.environ.get("CC", "cc"), "-x", "c" if language == "c" else "c++"]
    flags = ["-Wall", "-Wextra", "-Werror", f"-I{ROOT}/include", "-c", "-o", os.devnull, "-"]
    result = subprocess.run([*compiler, *flags], input=source, text=True, capture_output=True, check=False)
    assert result.returncode == 0, result.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_architecture_names_real_files():
    paths = re.findall(r"`(\w+/[\w/.]+)`", (ROOT / "docs/architecture.md").read_text())
    assert paths
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / "src" / path).exists()] == []


def test_troubleshooting_quotes_real_log_lines():
    table = (ROOT / "docs/troubleshooting.md").read_text().split("## By log line")[1]
    lines = re.findall(r"^\| `(.*?)` \|", table, re.MULTILINE)
    source = "".join(path.read_text() for path in ROOT.glob("src/**/*.rs"))
    assert lines
    assert [line for line in lines if f'"{line}' not in source] == []
