"""Commands and paths that the packaging tests share."""

import os
import re
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
STAGE = ROOT / "target/stage"
BUILD = ROOT / f"target/cmake/abi4-{os.environ['PROFILE']}"
VERSION = re.search(r'^version = "(.*)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[1]
WARNINGS = ["-Wall", "-Wextra", "-Werror"]


def run(*command: object, cwd: Path = ROOT, fails: bool = False, **environment: object) -> str:
    """Gives what the command printed: its errors if it is expected to fail."""
    result = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (result.returncode != 0) == fails, result.stdout + result.stderr
    return " ".join(result.stderr.split()) if fails else result.stdout


def copy_consumer(folder: Path) -> Path:
    shutil.copytree(ROOT / "tests/package/consumer", folder / "consumer")
    shutil.copytree(ROOT / "examples-c", folder / "consumer/examples-c")
    return folder / "consumer"


def assert_opens_a_door(program: Path, **environment: object) -> None:
    api_level, source = run(program, **environment).splitlines()
    assert api_level == "4.0.0"
    assert "doorbus" in source and VERSION in source


def assert_consumer_runs(build: Path) -> None:
    for language in ("c", "cpp"):
        for library, shared in (("osdp", True), ("libosdp", True), ("osdpstatic", False)):
            assert_opens_a_door(build / f"{language}_{library}")
            assert ("libosdp.so.4" in needed(build / f"{language}_{library}")) == shared
    story = run("python3", ROOT / "examples-c/demo.py", build / "examples-c/panel", build / "examples-c/reader")
    assert "granted" in story


def needed(binary: Path) -> set[str]:
    return set(re.findall(r"\(NEEDED\).*\[(.*)\]", run("readelf", "-d", binary)))


def exports(library: Path) -> set[str]:
    return {line.split()[-1] for line in run("nm", "-D", "--defined-only", library).splitlines()}


def prototypes(source: Path, *options: object) -> set[str]:
    """The library's functions as the compiler understood them."""
    listing = source.with_suffix(".aux")
    run("gcc", "-fsyntax-only", "-aux-info", listing, *options, source)
    text = listing.read_text().replace("(/* ??? */)", "(void)")
    return set(re.findall(r"\*/ extern (.*\b(?:osdp|ccid)_\w+ \(.*);", text))
