"""Makes the manual's reference page, pictures and tables of figures anew, in place. It needs the `benchmarks` extra.

A benchmark prints each table under a label, such as <!-- table: market -->. That replaces the table under the same
label in the manual. The sentences around the tables are yours to check.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

import reference

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
COMMANDS = {
    "pictures": [["benchmarks/pictures.py"], ["toll_booths.py"]],
    "real": [["benchmarks/real.py"]],
    "field": [["benchmarks/field.py", "--large"]],
    "compare": [["benchmarks/compare.py", "--large"]],
    "paper": [["benchmarks/paper.py", "--count", "5"]],
}
TABLE = re.compile(r"<!-- table: (.+) -->\n(?:\|.*\n)*")


def with_tables(page: str, printed: str) -> str:
    tables = {found[1]: found[0] for found in TABLE.finditer(printed)}
    return TABLE.sub(lambda found: tables.get(found[1], found[0]), page)


def run(script: str, *arguments: str) -> None:
    """In the folder of the images, since that is where a script saves its pictures."""
    command = [sys.executable, "-X", "utf8", str(EXAMPLES / script), *arguments]
    printed = subprocess.run(command, cwd=DOCS / "images", stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        if (new := with_tables(old := page.read_text("utf-8"), printed)) != old:
            page.write_text(new, "utf-8")


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), ["reference", *COMMANDS]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--roads", type=Path, help="a copy of bstabler/TransportationNetworks, for the part `real`")
    arguments = parser.parse_args()
    if "real" in arguments.only and not (arguments.roads and arguments.roads.is_dir()):
        parser.error("The part `real` needs --roads with a folder, or the headline table would lose its cities.")
    for part in arguments.only:
        if part == "reference":
            (DOCS / "reference.md").write_text(reference.page(), "utf-8")
        for command in COMMANDS.get(part, ()):
            run(*command, *(["--roads", str(arguments.roads.resolve())] if part == "real" else []))


if __name__ == "__main__":
    main()
