"""Keeps the list of what each header has released, for 64-bit Linux, in tests/abi.

`check` fails if the lists and the library differ. `write` records what is new. Both refuse a fact
that has changed or gone, since programs rely on it; only a struct that begins with `size` may grow.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

LISTS = Path("tests/abi")
GENERATED = Path("target/generated")
TREES = {"4": Path("target/stage"), "3": Path("target/stage3")}
OWN_HEADERS = ["osdp_ext.h", "ccid.h"]

Facts = dict[str, str]


def run(*command: object) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def layouts(abi: str, include: Path, scratch: Path) -> Facts:
    """Each size, offset and value, under the C expression that gives it."""
    source = (GENERATED / f"layout{abi}/facts.c").read_text()
    expressions = re.findall(r'^FACT\(".*", (.*)\);$', source, re.MULTILINE)
    lines = [f'printf("%lld\\n", (long long)({expression}));' for expression in expressions]
    includes = ["#include <stdio.h>", *re.findall(r"^#include.*", source, re.MULTILINE)]
    (scratch / "values.c").write_text("\n".join([*includes, "int main(void) {", *lines, "}"]))
    run("cc", f"-I{include}", "-Iinclude", "-o", scratch / "values", scratch / "values.c")
    names = [re.sub(r"\(\((.*) \*\)0\)->", r"\1, ", expression) for expression in expressions]
    return dict(zip(names, run(scratch / "values").split(), strict=True))


def functions(header: Path, library: Path, scratch: Path) -> Facts:
    """The prototype of each function that the header declares and the library exports."""
    run("gcc", "-fsyntax-only", "-aux-info", scratch / "aux", "-xc", header)
    exported = run("nm", "-D", "--defined-only", "--format=just-symbols", library).split()
    pattern = rf"{header.name}:\d+:\w+ \*/ extern (.*?)(\w+) (\(.*);"
    found = re.findall(pattern, (scratch / "aux").read_text())
    return {name: f"{result}{parameters}" for result, name, parameters in found if name in exported}


def type_names(text: str) -> Facts:
    """Callbacks and other typedefs, without the names of their parameters."""
    found = re.findall(r"typedef ([^;{(]*)\(\*(\w+)\)(\([^;]*);", text)
    unnamed = re.compile(r" ?\b(?!void\))\w+(?=[,)])")
    return {name: result + unnamed.sub("", " ".join(rest.split())) for result, name, rest in found}


def facts_of(header: Path, library: Path, values: Facts, scratch: Path) -> Facts:
    text = re.sub(r"//.*", "", header.read_text())
    pattern = r"#define (\w+)|^ +(\w+) = |^(?:struct|union) (\w+) \{|^enum (\w+) \{|^\} (\w+_t);"
    declared = {"".join(groups) for groups in re.findall(pattern, text, re.MULTILINE)}

    def subject(name: str) -> str:
        return re.sub(r"^\w+\((struct |union |enum )?|[,)].*", "", name)

    own = {name: value for name, value in values.items() if subject(name) in declared}
    return own | functions(header, library, scratch) | type_names(text)


def present_facts(scratch: Path) -> dict[Path, Facts]:
    lists = {}
    for abi, tree in TREES.items():
        include, library = tree / "include/libosdp", tree / "lib/libosdp.so"
        values = layouts(abi, include, scratch)
        for header in ["osdp.h", *OWN_HEADERS]:
            facts = facts_of(include / header, library, values, scratch)
            name = f"osdp.h-{abi}" if header == "osdp.h" else header
            if lists.setdefault(LISTS / f"{name}.txt", facts) != facts:
                sys.exit(f"{header} differs between the two ABIs")
    return lists


def has_only_grown(name: str, old: Facts, new: Facts) -> bool:
    struct = re.fullmatch(r"sizeof\((struct (?:osdp_ext|ccid)_\w+)\)", name)
    is_growable = struct is not None and old.get(f"offsetof({struct[1]}, size)") == "0"
    return is_growable and int(new.get(name, 0)) > int(old[name])


def compare(path: Path, new: Facts, may_write: bool) -> list[str]:
    lines = path.read_text().splitlines() if path.exists() else []
    old = dict(line.split(" = ") for line in lines)
    complaints = [
        f"{path}: {name} was released as {value}, and is now {new.get(name, 'gone')}"
        for name, value in old.items()
        if new.get(name) != value and not has_only_grown(name, old, new)
    ]
    if complaints or old == new:
        return complaints
    if not may_write:
        return [f"{path} lacks what is new. Run `make abi-lists`."]
    path.write_text("".join(f"{name} = {value}\n" for name, value in sorted(new.items())))
    return []


def main() -> None:
    if sys.argv[1:] not in (["check"], ["write"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        lists = present_facts(Path(scratch))
    may_write = sys.argv[1] == "write"
    complaints = [line for path, facts in lists.items() for line in compare(path, facts, may_write)]
    if complaints:
        sys.exit("\n".join(complaints))
    print(f"{sum(map(len, lists.values()))} released facts hold")


if __name__ == "__main__":
    main()
