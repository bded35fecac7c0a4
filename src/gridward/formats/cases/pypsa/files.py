"""One snapshot of the tables that PyPSA exports."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.base.errors import Fault, InputError, MissingExtraError
from gridward.base.wording import counted, listing
from gridward.formats.cases.draft import Draft
from gridward.formats.readers.text import read_text

COMPONENTS = (
    *("buses", "lines", "transformers", "shunt_impedances", "loads"),
    *("generators", "storage_units", "stores", "links", "processes"),
)
EXPORT = "In PyPSA, run n.calculate_dependent_values() and n.export_to_netcdf('case.nc')."
_ONE_PERIOD = "Export one investment period of one scenario as a network of its own."
_TRUTH = {"true": 1.0, "false": 0.0, "": np.nan}
_MOST_VALUES = 20_000_000
_NEVER_EMPTY = {
    "buses": ("v_nom",),
    "loads": ("p_set", "q_set"),
    "generators": ("p_nom", "p_max_pu", "marginal_cost"),
    **dict.fromkeys(("lines", "transformers"), ("r", "x", "s_nom")),
    **dict.fromkeys(("links", "storage_units"), ("p_nom",)),
}


@dataclass
class Component:
    """A table such as `generators`. PyPSA leaves out the columns that have only their default."""

    kind: str
    draft: Draft
    names: list[str] = field(default_factory=list)
    static: dict[str, Sequence[Any]] = field(default_factory=dict)
    # Column → name → the value at the snapshot, which takes the place of the static one.
    varying: dict[str, Mapping[str, Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    def texts(self, column: str, default: str = "") -> list[str]:
        cells = self.static.get(column, [""] * len(self))
        return [cell if isinstance(cell, str) and cell else default for cell in cells]

    def numbers(self, column: str, default: float | Floats) -> Floats:
        static, varying = self.static.get(column), self.varying.get(column, {})
        values = np.full(len(self), np.nan)
        for at, name in enumerate(self.names if varying or static is not None else ()):
            cell = varying.get(name, "" if static is None else static[at])
            try:
                values[at] = float(_TRUTH.get(str(cell).strip().lower(), cell))
            except (ValueError, TypeError):
                self.refuse(at, f"its {column} is {str(cell)[:40]!r}", "Give a number.")
        return np.where(np.isnan(values), default, values)

    def flags(self, column: str, default: bool) -> Bools:
        return self.numbers(column, default) != 0

    def refuse(self, at: int, problem: str, cure: str) -> None:
        self.draft.refuse(f"{self.kind} {self.names[at]!r}", problem, cure)


@dataclass
class Snapshot:
    components: dict[str, Component]
    hours: float


def pypsa_folder(path: Path) -> Path | None:
    """The exported folder that `path` is, or whose network.csv or buses.csv it is."""
    folder = path.parent if path.name in ("network.csv", "buses.csv") else path
    try:
        return folder if (folder / "buses.csv").is_file() else None
    except OSError:
        return None


def from_folder(folder: Path, snapshot: int, draft: Draft) -> Snapshot:
    def rows(name: str) -> list[list[str]]:
        path = folder / f"{name}.csv"
        return _rows(path, draft) if path.is_file() else []

    times, tables = rows("snapshots"), {kind: rows(kind) for kind in COMPONENTS}
    if any({"period", "scenario"} & set(header) for header in (*times[:1], *tables["buses"][:1])):
        raise InputError(Fault(draft.source, "", "it has periods or scenarios", _ONE_PERIOD))
    _check_snapshot(snapshot, max(len(times) - 1, 1), draft)
    components = {}
    for kind, table in tables.items():
        columns = {
            "_".join(column[0].lower().split()): column[1:] for column in zip(*table, strict=True)
        }
        names = list(columns.get("name") or next(iter(columns.values()), ()))
        components[kind] = Component(kind, draft, names, dict(columns))
        for path in sorted(folder.glob(f"{kind}-*.csv")):
            series, column = rows(path.stem), path.stem.partition("-")[2]
            if "-" in column or "piecewise" in column:
                _warn_of_pieces([path.stem], draft)
            elif len(series) != max(len(times), 2):
                draft.refuse(path.name, "it does not have a row for each snapshot", EXPORT)
            elif unknown := sorted(set(series[0][1:]) - set(names)):
                problem = f"{kind}.csv has no {listing(map(repr, unknown))}"
                draft.refuse(path.name, problem, "Give both files the same names.")
            else:
                components[kind].varying[column] = dict(
                    zip(series[0][1:], series[snapshot][1:], strict=True)
                )
        _warn_of_gaps(components[kind])
    clock = Component("snapshots", draft, [row[0] for row in times[1:]] or [""])
    clock.static = {column[0]: column[1:] for column in zip(*times, strict=True) if column[1:]}
    return Snapshot(components, float(clock.numbers("generators", 1.0)[snapshot - 1]))


def _rows(path: Path, draft: Draft) -> list[list[str]]:
    """A column that is not found has its default, so a table must be just as PyPSA writes it."""
    text = read_text(path)
    draft.warnings += text.warnings
    try:
        table = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text.content))]
    except csv.Error as error:
        raise InputError(Fault(str(path), "", f"it is not CSV ({error})", EXPORT)) from None
    table = [row for row in table if any(row)]
    has_tabs = any(len(row) == 1 and "\t" in row[0] for row in table)
    if not table or not all(table[0][1:]):
        problem = "its first row does not name every column"
    elif any(len(row) != len(table[0]) for row in table) or ";" in table[0][0] or has_tabs:
        problem = "its rows are not all split by commas into the same columns"
    else:
        return table
    raise InputError(Fault(str(path), "", problem, EXPORT))


def _warn_of_gaps(component: Component) -> None:
    for column in _NEVER_EMPTY.get(component.kind, ()):
        cells = dict(zip(component.names, component.static.get(column, ()), strict=False))
        cells |= component.varying.get(column, {})
        component.draft.warn_of(
            f"{column} is empty, and has PyPSA's default, for these {component.kind}",
            (name for name, cell in cells.items() if cell.lower() in ("", "nan")),
        )


def from_hdf5(data: bytes, snapshot: int, draft: Draft) -> Snapshot:
    """netCDF 4 is HDF5."""
    try:
        import h5py
    except ImportError:
        raise MissingExtraError("pypsa", "Reading a PyPSA netCDF file") from None
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return _from_variables(dict(_own_variables(file)), snapshot, draft)
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        problem = f"this HDF5 or netCDF file cannot be read ({str(error)[:100]!r})"
        raise InputError(Fault(draft.source, "", problem, EXPORT)) from error


def _own_variables(file: Any) -> Iterator[tuple[str, Any]]:
    """Only those stored in the file itself: HDF5 can point into other files."""
    import h5py

    for name in file:
        variable = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if (
            variable is None
            or getattr(variable, "external", None)
            or getattr(variable, "is_virtual", False)
        ):
            raise ValueError(f"{name} is kept in another file")
        if isinstance(variable, h5py.Dataset):
            if max(variable.shape, default=0) > _MOST_VALUES:
                raise ValueError(f"{name} is too long")
            yield name, variable


def _from_variables(variables: Mapping[str, Any], snapshot: int, draft: Draft) -> Snapshot:
    def cells(variable: Any) -> list[Any]:
        return [
            c.decode(errors="replace") if isinstance(c, bytes) else c for c in variable[:].tolist()
        ]

    if "buses_i" not in variables:
        problem = "it is HDF5, but not a network from PyPSA's export_to_netcdf"
        raise InputError(Fault(draft.source, "", problem, f"{EXPORT} In MATLAB, save with -v7."))
    if any(name.startswith(("snapshots_period", "scenario")) for name in variables):
        raise InputError(Fault(draft.source, "", "it has periods or scenarios", _ONE_PERIOD))
    _check_snapshot(snapshot, len(variables.get("snapshots", [0])), draft)
    _warn_of_pieces([name for name in variables if "piecewise" in name or "_pw_" in name], draft)
    components = {}
    for kind in COMPONENTS:
        names = (
            [str(name) for name in cells(variables[f"{kind}_i"])]
            if f"{kind}_i" in variables
            else []
        )
        component = components[kind] = Component(kind, draft, names)
        for name, variable in variables.items():
            if name.startswith(f"{kind}_t_") and variable.ndim == 2 and f"{name}_i" in variables:
                owners = map(str, cells(variables[f"{name}_i"]))
                values = dict(zip(owners, variable[snapshot - 1].tolist(), strict=True))
                component.varying[name.removeprefix(f"{kind}_t_")] = values
            elif name.startswith(f"{kind}_") and variable.shape == (len(names),):
                component.static[name.removeprefix(f"{kind}_")] = cells(variable)
    hours = variables.get("snapshots_generators")
    return Snapshot(components, 1.0 if hours is None else float(hours[snapshot - 1]))


def _warn_of_pieces(names: Sequence[str], draft: Draft) -> None:
    inputs = [name for name in names if "_opt" not in name]
    draft.warn_of("piecewise costs and efficiencies are not applied", inputs)


def _check_snapshot(chosen: int, count: int, draft: Draft) -> None:
    if chosen > count:
        problem = f"it has {counted(count, 'snapshot')}, and reader.snapshot is {chosen}"
        raise InputError(Fault(draft.source, "", problem, "Count the snapshots from 1."))
    if count > 1:
        draft.warn(f"this is snapshot {chosen} of {count:,}. Choose another with reader.snapshot.")
