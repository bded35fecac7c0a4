"""The operators, functions and constants that a case's statements may use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridward.base.arrays import Floats
from gridward.formats.cases.matlab.syntax import MatlabError

MAX_ELEMENTS = 20_000_000


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's functions return, in their order, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}


def numeric(value: Any) -> Floats:
    if not isinstance(value, np.ndarray):
        raise MatlabError("a number is needed where there is text or a structure")
    return value.astype(float, copy=False)


def scalar(value: Any) -> float:
    if numeric(value).size != 1:
        raise MatlabError("one number is needed where there is a matrix")
    return float(value.item())


def check_size(*shape: float) -> None:
    if not np.prod(np.maximum(shape, 1.0)) <= MAX_ELEMENTS:
        raise MatlabError(f"it makes a matrix of over {MAX_ELEMENTS:,} numbers")


def operate(sign: str, left: Floats, right: Floats) -> Any:
    if sign == "*" and left.size != 1 and right.size != 1:
        check_size(len(left), right.shape[1])
        return left @ right
    if (sign == "/" and right.size != 1) or (sign == "^" and (left.size, right.size) != (1, 1)):
        raise MatlabError(f"'{sign}' between matrices is not applied", f"Did you mean '.{sign}'?")
    check_size(*np.broadcast_shapes(left.shape, right.shape))
    return _OPERATORS[sign.lstrip(".")](left, right)


def _filled(value: float) -> Callable[..., Floats]:
    def fill(*sizes: Floats) -> Floats:
        lengths = [float(length) for size in sizes for length in size.flat] or [1.0]
        rows, columns = lengths * 2 if len(lengths) == 1 else lengths
        check_size(rows, columns)
        return np.full((int(rows), int(columns)), value)

    return fill


def _reduction(reduce: Callable[..., Any]) -> Callable[[Floats], Any]:
    return lambda values: reduce(values, axis=int(len(values) == 1), keepdims=True)


def _extreme(pairwise: np.ufunc) -> Callable[..., Any]:
    def extreme(values: Floats, other: Floats | None = None) -> Any:
        if other is None:
            return _reduction(pairwise.reduce)(values)
        check_size(*np.broadcast_shapes(values.shape, other.shape))
        return pairwise(values, other)

    return extreme


def _find(values: Floats) -> Any:
    found = np.flatnonzero(values.T) + 1.0
    return found[None, :] if len(values) == 1 else found[:, None]


def _size(values: Floats, axis: Floats | None = None) -> Any:
    return values.shape if axis is None else {1.0: len(values), 2.0: values.shape[1]}[scalar(axis)]


def _of_one(function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
    """NumPy would take a second argument as the place for the result."""
    return lambda values: function(values)


_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}
_SAME_IN_NUMPY = "abs sqrt exp log log10 sin cos tan asin acos atan floor ceil sign isinf isnan"

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _of_one(getattr(np, name)) for name in _SAME_IN_NUMPY.split()},
    **dict.fromkeys(("Inf", "inf"), _filled(np.inf)),
    **dict.fromkeys(("NaN", "nan"), _filled(np.nan)),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "pi": lambda: np.pi,
    "eps": lambda: np.finfo(float).eps,
    "true": lambda: True,
    "false": lambda: False,
    "round": lambda values: np.trunc(values + np.copysign(0.5, values)),
    "sum": _reduction(np.sum),
    "any": _reduction(np.any),
    "all": _reduction(np.all),
    "max": _extreme(np.fmax),
    "min": _extreme(np.fmin),
    "find": _find,
    "size": _size,
    "length": lambda values: max(values.shape) if values.size else 0,
    "numel": lambda values: values.size,
    "isempty": lambda values: values.size == 0,
    "ismember": lambda values, among: np.isin(values, among),
}
