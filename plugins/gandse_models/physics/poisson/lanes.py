"""Several numbers as one value of compiled code, which the processor holds in its vector registers.

The compiler finds vectors in plain loops too, but on some processors only in rows longer than the solver's.
Each function here has two forms: its Python body, and the instruction that a kernel gets in its place.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from gandse import Array

LANES = 8  # one register of the widest kind, and one line of the cache


def load(row: Array, start: int) -> Array:
    """The `LANES` numbers of a contiguous `row` from `start` on."""
    return row[start : start + LANES].copy()


def store(row: Array, start: int, lanes: Array) -> None:
    row[start : start + LANES] = lanes


def plus(lanes: Array, weight: float, other: Array) -> Array:
    return np.add(lanes, weight * other)


class _Lanes(types.Type):
    """numba's type of what `load` returns."""


_TYPE, _ROW = _Lanes("Lanes"), types.Array(types.float64, 1, "C")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
type_callable(load)(lambda _: lambda row, start: _TYPE if row == _ROW else None)
type_callable(store)(lambda _: lambda row, start, lanes: types.none if row == _ROW else None)
type_callable(plus)(lambda _: lambda lanes, weight, other: _TYPE)


def _address(context: Any, builder: Any, row: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(_ROW)(context, builder, row).data, [start])
    return builder.bitcast(first, _VECTOR.as_pointer())


@lower_builtin(load, _ROW, types.Integer)
def _load(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, *arguments), align=8)


@lower_builtin(store, _ROW, types.Integer, _TYPE)
def _store(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)
    return context.get_dummy_value()


@lower_builtin(plus, _TYPE, types.float64, _TYPE)
def _plus(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    lanes, weight, other = arguments
    first = builder.insert_element(_VECTOR(ir.Undefined), weight, cgutils.int32_t(0))
    weights = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))
    return builder.fadd(lanes, builder.fmul(weights, other, flags=["contract"]), flags=["contract"])
