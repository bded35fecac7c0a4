"""Sixteen numbers that a kernel treats as one, to work on as many outages or sources at once.

Inside a kernel a `Lanes` value lives in the processor's vector registers, whatever their width,
and takes +, −, × and / with another or with a float. Numba's own vectoriser cannot do this for the
short, indirect loops of sparse algebra. The Python body of each function states what it computes,
and is what runs when compilation is turned off.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from gridward.base.arrays import Floats

WIDTH = 16
ALL_LANES = 2**WIDTH - 1
Lanes: TypeAlias = Floats


def lane_table(rows: int) -> Floats:
    """Zeros, rows × WIDTH, with each row on whole cache lines."""
    memory = np.zeros(rows * WIDTH + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


def load(table: Floats, row: Any) -> Lanes:
    return table[row].copy()


def store(table: Floats, row: Any, values: Lanes) -> None:
    table[row] = values


def everywhere(value: float) -> Lanes:
    return np.full(WIDTH, value)


def only(bits: Any, values: Lanes) -> Lanes:
    """`values` in the lanes whose bit is set, and 0 in the others, even in place of a NaN."""
    return np.where(int(bits) >> np.arange(WIDTH) & 1, values, 0.0)


def pick(bits: Any, values: Lanes, others: Lanes) -> Lanes:
    """`values` in the lanes whose bit is set, and `others` in the rest."""
    return np.where(int(bits) >> np.arange(WIDTH) & 1, values, others)


def larger(values: Lanes, others: Lanes) -> Lanes:
    return np.where(values > others, values, others)


def smaller(values: Lanes, others: Lanes) -> Lanes:
    return np.where(values < others, values, others)


def total(values: Lanes) -> float:
    return float(values.sum())


def rounded(values: Lanes) -> Lanes:
    return np.rint(values)


def above(values: Lanes, others: Lanes) -> int:
    """The bits of the lanes in which `values` is the greater."""
    return int(((values > others) << np.arange(WIDTH)).sum())


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES, _VECTOR = _LanesType(), ir.VectorType(ir.DoubleType(), WIDTH)
_TABLE, _INT32 = types.Array(types.float64, 2, "C"), ir.IntType(32)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define(
    function: Any, result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]
) -> None:
    """Teach Numba `function`. `emit(builder, *values)` writes its LLVM instructions."""

    def fits(given: Any, wanted: Any) -> bool:
        return isinstance(given, types.Integer) if wanted == types.intp else given == wanted

    def typer(*given: Any) -> Any:
        return result(*arguments) if all(map(fits, given, arguments)) else None

    # Numba reads the number of arguments from the typer's signature.
    typers = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: typers[len(arguments) - 1])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if arguments[0] == _TABLE:
            data = context.make_array(_TABLE)(context, builder, values[0]).data
            row = builder.gep(data, [builder.mul(values[1], values[1].type(WIDTH))])
            values = (builder.bitcast(row, _VECTOR.as_pointer()), *values[2:])
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result == types.none else emitted

    lower_builtin(function, *arguments)(lower)


def _shuffled(builder: Any, vector: Any, lanes: Any) -> Any:
    order = ir.Constant(ir.VectorType(_INT32, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, order)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, _INT32(0)), [0] * WIDTH)


def _pick(builder: Any, bits: Any, values: Any, others: Any) -> Any:
    chosen = builder.bitcast(
        builder.trunc(bits, ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH)
    )
    return builder.select(chosen, values, others)


def _only(builder: Any, bits: Any, values: Any) -> Any:
    return _pick(builder, bits, values, _VECTOR(None))


def _extreme(comparison: str) -> Callable[..., Any]:
    return lambda builder, values, others: builder.select(
        builder.fcmp_ordered(comparison, values, others), values, others
    )


def _total(builder: Any, values: Any) -> Any:
    while (count := values.type.count) > 1:
        halves = range(count // 2), range(count // 2, count)
        values = builder.fadd(*(_shuffled(builder, values, half) for half in halves))
    return builder.extract_element(values, _INT32(0))


def _rounded(builder: Any, values: Any) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.rint.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [values])


def _above(builder: Any, values: Any, others: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", values, others), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        operands = _spread(builder, left), _spread(builder, right)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for function in operators:
        for arguments in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
            _define(function, _LANES, arguments, emit)


_define(load, _LANES, (_TABLE, types.intp), lambda builder, row: builder.load(row, align=8))
_define(
    store,
    types.none,
    (_TABLE, types.intp, _LANES),
    lambda builder, row, values: builder.store(values, row, align=8),
)
_define(everywhere, _LANES, (types.float64,), _spread)
_define(only, _LANES, (types.intp, _LANES), _only)
_define(pick, _LANES, (types.intp, _LANES, _LANES), _pick)
_define(larger, _LANES, (_LANES, _LANES), _extreme(">"))
_define(smaller, _LANES, (_LANES, _LANES), _extreme("<"))
_define(total, types.float64, (_LANES,), _total)
_define(rounded, _LANES, (_LANES,), _rounded)
_define(above, types.int64, (_LANES, _LANES), _above)
_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv)
