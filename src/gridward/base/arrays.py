"""Array types, and tables whose columns are read-only arrays."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Complexes: TypeAlias = NDArray[np.complex128]
Texts: TypeAlias = NDArray[np.object_]
# A scipy.sparse array; SciPy ships no types for it.
Sparse: TypeAlias = Any

_DTYPES: dict[Any, Any] = {
    Floats: np.float64,
    Ints: np.int64,
    Bools: np.bool_,
    Complexes: np.complex128,
    Texts: object,
}


def read_only(values: Any, dtype: Any = None) -> NDArray[Any]:
    """A copy of `values` that nobody can change."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def phasors(real: Floats, imaginary: Floats) -> Complexes:
    return np.asarray(real + 1j * imaginary, dtype=np.complex128)


def polar(magnitude: Floats, angle_deg: Floats) -> Complexes:
    return np.asarray(magnitude * np.exp(1j * np.radians(angle_deg)), dtype=np.complex128)


@dataclass(frozen=True, eq=False)
class Columns:
    """A table with one array for each field. The first field sets the length.

    A scalar given for any other field stands for every row, which is how defaults work.
    """

    def __post_init__(self) -> None:
        length = len(self)
        for column in fields(self):
            values = np.asarray(getattr(self, column.name), dtype=_DTYPES[column.type])
            object.__setattr__(self, column.name, read_only(np.broadcast_to(values, (length,))))

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        # Unpickled arrays are writable, which Numba would compile a second kernel for.
        return type(self), tuple(getattr(self, column.name) for column in fields(self))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Ints | Bools) -> Self:
        """The table of the chosen rows."""
        chosen = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else rows
        # The columns have their types already, so the constructor would only copy them again.
        table = object.__new__(type(self))
        for column in fields(self):
            values = vars(table)[column.name] = getattr(self, column.name)[chosen]
            values.flags.writeable = False
        return table

    def changed(self, **columns: Any) -> Self:
        """The same table with some columns replaced."""
        types = {column.name: column.type for column in fields(self)}
        is_plain = type(self).__post_init__ is Columns.__post_init__
        if not is_plain or next(iter(types)) in columns or not columns.keys() <= types.keys():
            return replace(self, **columns)
        # Nobody can change the other columns, so they are shared.
        table, shape = object.__new__(type(self)), (len(self),)
        vars(table).update({name: getattr(self, name) for name in types})
        for name, values in columns.items():
            typed = np.asarray(values, dtype=_DTYPES[types[name]])
            vars(table)[name] = read_only(np.broadcast_to(typed, shape))
        return table


Table = TypeVar("Table", bound=Columns)


def joined(first: Table, *others: Table) -> Table:
    """The rows of all the tables."""
    tables, names = (first, *others), [column.name for column in fields(first)]
    return first.changed(**{n: np.concatenate([getattr(t, n) for t in tables]) for n in names})


def every_row(value: object) -> Any:
    """The default of a column of a `Columns` table: this value in every row."""
    return value
