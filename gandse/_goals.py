"""Objectives and constraints: reading them, and judging designs by them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gandse import _units
from gandse._errors import InputError
from gandse._expression import Expression
from gandse._model import Array, Output, Parameter
from gandse._parser import Term, parse, parse_comparison
from gandse._plan import Columns

MAX_GOALS = 100


@dataclass(frozen=True)
class Objective:
    """`sign` is 1 to minimise and -1 to maximise."""

    text: str
    expression: Expression
    unit: str
    sign: int


@dataclass(frozen=True)
class Constraint:
    """`value` must not pass `limit`: from below if `sign` is 1, and from above if it is -1."""

    text: str
    value: Expression
    limit: Expression
    sign: int
    strict: bool

    @property
    def relative(self) -> bool:
        return self.limit != Expression(0.0)

    def margin(self, columns: Columns) -> Array:
        """Room left, as a share of the limit, or in SI for a limit of zero. Negative where violated."""
        limit = self.limit(columns)
        with np.errstate(all="ignore"):
            margin = self.sign * (limit - self.value(columns)) / np.where(limit == 0, 1, np.abs(limit))
        return np.where(self.strict & (margin == 0), -1e-300, margin)


@dataclass(frozen=True)
class Goals:
    objectives: tuple[Objective, ...] = ()
    constraints: tuple[Constraint, ...] = ()

    @property
    def names(self) -> frozenset[str]:
        expressions = [objective.expression for objective in self.objectives]
        expressions += [side for c in self.constraints for side in (c.value, c.limit)]
        return frozenset().union(*(expression.names for expression in expressions))

    def judge(self, columns: Columns, miss: Array) -> tuple[Array, Array]:
        """Costs to minimise, shaped (designs, objectives), and a violation that is 0 only if feasible.

        A goal with no value counts as a whole miss, so that the search prefers designs that get further.
        """
        costs = np.empty((len(miss), len(self.objectives)))
        for i, objective in enumerate(self.objectives):
            costs[:, i] = objective.sign * objective.expression(columns)
        violation = miss + ~np.isfinite(costs).all(axis=1)
        for constraint in self.constraints:
            violation += np.nan_to_num(-constraint.margin(columns), nan=1.0).clip(0, 1e6)
        return costs, violation


def units_of(declared: Mapping[str, Parameter | Output]) -> dict[str, str | None]:
    texts = {name for name, p in declared.items() if isinstance(p, Parameter) and (p.choices or p.read)}
    return {name: None if name in texts else item.unit for name, item in declared.items()}


def objective(text: str, sign: int, declared: Mapping[str, Parameter | Output]) -> Objective:
    term = parse(text, units_of(declared))
    if not term.expression.names:
        raise InputError("is a constant. Name an output or a parameter.")
    return Objective(text, term.expression, _units.unit_text(term.unit), sign)


def constraint(text: str, declared: Mapping[str, Parameter | Output]) -> Constraint:
    left, comparison, right = parse_comparison(text, units_of(declared))
    sign = 1 if "<" in comparison else -1
    if not left.expression.names:
        left, right, sign = right, left, -sign
    if not left.expression.names:
        raise InputError("compares two constants. Name an output or a parameter.")
    if right.bare and (item := declared.get(str(left.expression.head))):
        _check_bare_limit(item, right)
    return Constraint(text, left.expression, right.expression, sign, "=" not in comparison)


# Beyond these SI magnitudes, a limit with no unit is surely a slip.
_PLAUSIBLE = {
    "V/m": (1e3, 1e12),
    "C": (0, 1e-3),
    "F": (0, 1e-3),
    "H": (0, 1e-2),
    "m^2": (0, 1e-2),
    "m": (0, 2.0),
}


def _check_bare_limit(item: Parameter | Output, limit: Term) -> None:
    value = limit.expression({})
    low, high = _PLAUSIBLE.get(item.unit, (0, np.inf))
    if value and not low <= abs(value) <= high:
        example = item.display or f"n{item.unit}"
        raise InputError(
            f'has no unit, so it means {value:g} {item.unit}. Add one, as in "{value:g} {example}".'
        )
