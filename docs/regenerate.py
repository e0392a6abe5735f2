"""Rewrite the generated tables in docs/*.md: python docs/regenerate.py [--check] [NAME ...]

A table sits between `<!-- table: NAME -->` and `<!-- end -->`. Each module in docs/_tables has `TABLES`,
which maps names to functions that return Markdown. `--check` leaves out those of a module with `CHECKED = False`.
"""

import argparse
import importlib
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parent
START = re.compile(r"^<!-- table: (\S+) -->$", re.MULTILINE)
BLOCK = re.compile(START.pattern + r"(?:(?!<!-- table: ).)*?^<!-- end -->$", re.MULTILINE | re.DOTALL)


def collect() -> tuple[dict[str, Callable[[], str]], set[str]]:
    """Every table that the modules in docs/_tables offer, and the names of those not to be checked."""
    sys.path.insert(0, str(DOCS))
    tables: dict[str, Callable[[], str]] = {}
    unchecked: set[str] = set()
    for path in sorted((DOCS / "_tables").glob("[!_]*.py")):
        module = importlib.import_module(f"_tables.{path.stem}")
        offered = module.TABLES
        unchecked.update(() if getattr(module, "CHECKED", True) else offered)
        if twice := tables.keys() & offered.keys():
            raise SystemExit(f"{path.name}: another module already makes {', '.join(sorted(twice))}")
        tables |= offered
    return tables, unchecked


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Rewrite the generated tables in the docs.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="tables to make; all by default")
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a table is stale")
    args = parser.parse_args(arguments)
    tables, unchecked = collect()
    pages = {path: path.read_text(encoding="utf-8") for path in sorted(DOCS.glob("*.md"))}
    for path, text in pages.items():
        if len(START.findall(text)) != len(BLOCK.findall(text)):
            parser.error(f"{path.name}: a table has no <!-- end --> line")
    marked = {name for text in pages.values() for name in START.findall(text)}
    wanted = set(args.names) or marked | tables.keys()
    if unknown := wanted - tables.keys():
        parser.error(f"no module makes {', '.join(sorted(unknown))}; the tables are {', '.join(tables)}")
    if unplaced := wanted - marked:
        parser.error(f"no page has a marker for {', '.join(sorted(unplaced))}")
    if args.check:
        wanted -= unchecked
    blocks = {
        name: f"<!-- table: {name} -->\n{tables[name]().strip()}\n<!-- end -->" for name in sorted(wanted)
    }

    stale = False
    for path in pages:
        text = path.read_text(encoding="utf-8")  # again: tables can take long enough for a page to be edited
        if changed := [
            found[1] for found in BLOCK.finditer(text) if blocks.get(found[1], found[0]) != found[0]
        ]:
            stale = True
            print(f"{path.name}: {'stale' if args.check else 'rewrote'} {', '.join(changed)}")
            if not args.check:
                draft = path.with_suffix(".md.tmp")
                draft.write_text(
                    BLOCK.sub(lambda found: blocks.get(found[1], found[0]), text), encoding="utf-8"
                )
                draft.replace(path)
    return int(stale and args.check)


if __name__ == "__main__":
    sys.exit(main())
