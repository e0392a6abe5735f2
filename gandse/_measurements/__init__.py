"""Measurement files, recognised by content, as one table of SI columns.

A format's module finds the `Block`s of a file, `_mapping` applies the user's names, `_curves` turns cells into
columns, and `_dataset` joins them.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from gandse import _files, _tables
from gandse._errors import InputError
from gandse._measurements import (
    _blocks,
    _curves,
    _dataset,
    _datasheet,
    _easyexpert,
    _keithley,
    _mapping,
    _mdm,
    _names,
    _workbook,
)
from gandse._measurements._blocks import Block
from gandse._tables import Row

if TYPE_CHECKING:
    import xarray as xr

MAX_BYTES = 20_000_000
_MAX_COLUMNS, _MAX_CELLS = 100_000, 10_000_000  # in all blocks together, with the empty cells


def read(path: Path, columns: Mapping[str, str | int], width: float | str | None) -> xr.Dataset:
    chosen, metres = _mapping.choices(columns), _dataset.gate_width(width)
    kind, blocks = _parse(_files.read_bytes(path, MAX_BYTES), path, {choice.column for choice in chosen})
    if not blocks:
        raise InputError(f"{path}: holds no table of measurements. It needs two or more columns of numbers.")
    if (
        sum(len(b.headings) for b in blocks) > _MAX_COLUMNS
        or sum(len(b.rows) * len(b.headings) for b in blocks) > _MAX_CELLS
    ):
        raise InputError(
            f"{path}: has over {_MAX_COLUMNS:,} columns or {_MAX_CELLS:,} cells. Split the file."
        )
    _mapping.apply(chosen, blocks)
    commas = any("," in cell for block in blocks for row in block.rows for cell in row.cells)
    cells = (cell for block in blocks for row in block.rows for cell in row.cells)
    marks = _tables.marks_in(cells) if commas else frozenset[str]()
    return _dataset.join([c for block in blocks for c in _curves.curves(block, marks)], path, kind, metres)


def _parse(data: bytes, path: Path, named: Collection[str]) -> tuple[str, list[Block]]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an .xls workbook, or has a password. Save it as plain .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        sheets = _workbook.sheets(data, path).items()
        return "xlsx", [
            b for name, rows in sheets for b in _table(rows, f"{path}, sheet {name}, row", named)[1]
        ]
    text = _tables.plain(_files.decode(data, path))
    if _mdm.recognises(text):
        return "mdm", _mdm.blocks(text, f"{path}, line")
    if text.lstrip().startswith("{"):
        return "transistordatabase", _datasheet.blocks(text, path)
    return _table(_blocks.split(text, path, named), f"{path}, line", named)


def _table(rows: list[Row], place: str, named: Collection[str]) -> tuple[str, list[Block]]:
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    if margin:  # a spreadsheet's empty columns
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    if _easyexpert.recognises(rows):
        return "easyexpert", _easyexpert.blocks(rows, place, named)
    blocks = _blocks.find(rows, place, named)
    if _keithley.recognises(rows):
        return "keithley", _keithley.completed(blocks, rows)
    return "ads" if any(_names.ADS_DETAILS.search(row.cells[0]) for row in rows[:20]) else "table", blocks
