"""Parsed expressions, and their values over a batch."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "min": np.minimum,
    "max": np.maximum,
}


@dataclass(frozen=True)
class Expression:
    """A number in SI, a name, or an operation on other expressions."""

    head: float | str
    operands: tuple[Expression, ...] = ()

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if not isinstance(self.head, str):
            return self.head
        if not self.operands:
            return values[self.head]
        with np.errstate(all="ignore"):
            return OPERATIONS[self.head](*(operand(values) for operand in self.operands))

    @cached_property
    def names(self) -> frozenset[str]:
        if isinstance(self.head, str) and not self.operands:
            return frozenset([self.head])
        return frozenset().union(*(operand.names for operand in self.operands))
