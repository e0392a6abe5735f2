"""Rewrite the generated tables in docs/*.md: python docs/regenerate.py [--check] [NAME ...]

A table sits between `<!-- table: NAME -->` and `<!-- end -->`. Each module in docs/_tables has `TABLES`,
which maps names to functions that return Markdown. `--check` recomputes every table, and compares it to the
letter, or within the module's `TOLERANCE` (see `agree`). A table whose data file is absent is skipped aloud.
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
NUMBER = re.compile(r"(?<![\w.])([+-]?\d+(?:,\d{3})*(?:\.\d+)?)")
UNREFUSED = re.compile(r"(?<!refused\)) \|")  # a count of refused points is left out when it is 0


def collect() -> tuple[dict[str, Callable[[], str]], dict[str, float | None]]:
    """Every table that the modules in docs/_tables offer, and its tolerance."""
    sys.path.insert(0, str(DOCS))
    tables: dict[str, Callable[[], str]] = {}
    tolerances: dict[str, float | None] = {}
    for path in sorted((DOCS / "_tables").glob("[!_]*.py")):
        module = importlib.import_module(f"_tables.{path.stem}")
        offered = module.TABLES
        if twice := tables.keys() & offered.keys():
            raise SystemExit(f"{path.name}: another module already makes {', '.join(sorted(twice))}")
        tables |= offered
        tolerances |= dict.fromkeys(offered, getattr(module, "TOLERANCE", None))
    return tables, tolerances


def agree(printed: str, computed: str, share: float | None) -> bool:
    """Whether a printed table is current. With a `share`, the words and the rows' labels must still be equal.

    A number may then differ by that share, plus one in its last digit. A number with a sign is a difference
    in per cent, so for it the share is of 100.
    """
    if share is None:
        return printed == computed
    labels = [re.findall(r"(?m)^\|[^|]*", text) for text in (printed, computed)]
    old, new = (NUMBER.split(UNREFUSED.sub(" (0 refused) |", text)) for text in (printed, computed))
    if labels[0] != labels[1] or old[::2] != new[::2]:
        return False
    for was, now in zip(old[1::2], new[1::2], strict=True):
        before, after = (float(text.replace(",", "")) for text in (was, now))
        last_digit = 10.0 ** -len(now.partition(".")[2])
        if abs(before - after) > share * (100 if now[0] in "+-" else abs(after)) + 1.001 * last_digit:
            return False
    return True


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Rewrite the generated tables in the docs.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="tables to make; all by default")
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a table is stale")
    args = parser.parse_args(arguments)
    tables, tolerances = collect()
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
    blocks = {}
    for name in sorted(wanted):
        try:
            blocks[name] = f"<!-- table: {name} -->\n{tables[name]().strip()}\n<!-- end -->"
        except importlib.import_module("_tables").AbsentError as reason:
            print(f"skipped {name}: {reason}")

    stale = False
    for path in pages:
        text = path.read_text(encoding="utf-8")  # again: tables can take long enough for a page to be edited
        if changed := [
            found[1]
            for found in BLOCK.finditer(text)
            if found[1] in blocks
            and not agree(found[0], blocks[found[1]], tolerances[found[1]] if args.check else None)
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
