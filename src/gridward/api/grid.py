"""The grid that a Python user holds."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from html import escape
from math import inf
from typing import TYPE_CHECKING, Any, TypeAlias

from gridward.base.errors import Fault, InputError
from gridward.base.wording import counted, listing, named_buses, safe, suggestion
from gridward.formats.study.study_file import HeldGrid, StudyFiles
from gridward.grid import edits, model
from gridward.grid.contingency import Contingency
from gridward.grid.edits import TableName
from gridward.grid.numbering import BranchName, UnitName

if TYPE_CHECKING:
    import pandas as pd

# One number for every element, or numbers by the elements' names. None changes nothing.
Values: TypeAlias = "float | Mapping[Any, float] | pd.Series | None"
# Pairs of MW and $/h.
Curve: TypeAlias = Iterable[Iterable[float]]

_STALE_MEASUREMENTS = "The measurements are not used: they were taken before the grid was changed."
# Measurements of the grid as it was would overrule a change to these.
_MEASURED = {"load_mw", "load_mvar", "shunt_mw", "shunt_mvar", "p_mw", "q_mvar", "vm_setpoint_pu"}


class Grid:
    """A grid with its study's devices and settings. Get one from `gridward.load`.

    Every verb takes it as its source. It never changes: each method returns a new, checked grid.
    A bus is named by its number, a generator by its row or (bus, id), and a branch by its row,
    (from, to) or (from, to, circuit).
    """

    __slots__ = ("_files", "_held")

    def __init__(self, files: StudyFiles) -> None:
        if not isinstance(files, StudyFiles) or files.held is None:
            raise TypeError("a Grid is made by gridward.load(source)")
        self._files = files
        self._held: HeldGrid = files.held

    @property
    def name(self) -> str:
        return self._held.as_read.source

    @property
    def base_mva(self) -> float:
        return self._held.grid.base_mva

    @property
    def changes(self) -> tuple[str, ...]:
        """What was done to it since it was read, in order."""
        return self._held.changes

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self._files.warnings, *self._held.grid.warnings)

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the study's settings, by the study file's names."""
        return self._files.settings.model_dump(mode="json")

    @property
    def buses(self) -> "pd.DataFrame":
        """The energised buses, by number. Like the other tables, it is a copy."""
        return _tables().element_table(self._held.grid, "buses")

    @property
    def generators(self) -> "pd.DataFrame":
        """By row in the case, from 1."""
        return _tables().element_table(self._held.grid, "generators")

    @property
    def branches(self) -> "pd.DataFrame":
        """The branches in service, by row in the case."""
        return _tables().element_table(self._held.grid, "branches")

    @property
    def dc_lines(self) -> "pd.DataFrame":
        return _tables().dc_line_table(self._held.grid)

    @property
    def costs(self) -> "pd.DataFrame":
        """By generator: c0 + c1·P + c2·P² in $/h, or the `points` of a piecewise-linear curve."""
        return _tables().cost_table(self._held.grid)

    @property
    def constraints(self) -> "pd.DataFrame":
        """By name, with the coefficients by row."""
        return _tables().constraint_table(self._held.grid)

    @property
    def feeders(self) -> "pd.DataFrame":
        """By name. A feeder's buses and rows are those of its own case, plus its `offset`."""
        return _tables().feeder_table(self._held.grid)

    def scale_load(self, factor: float, buses: Iterable[int] | None = None) -> "Grid":
        """Multiply the fixed active and reactive load, everywhere or at some buses."""
        chosen = None if buses is None else _several("buses", buses)
        grid = edits.with_scaled_load(self._core, factor, chosen)
        where = "" if chosen is None else f" at {named_buses(chosen) if chosen else 'no bus'}"
        return self._changed(grid, f"load scaled by {factor:.10g}{where}", is_measured=True)

    def with_buses(
        self,
        *,
        load_mw: Values = None,
        load_mvar: Values = None,
        shunt_mw: Values = None,
        shunt_mvar: Values = None,
        vm_min_pu: Values = None,
        vm_max_pu: Values = None,
    ) -> "Grid":
        """Set columns of `buses`: one number for all, or a dict or a Series by bus."""
        return self._with_columns("buses", locals())

    def with_generators(
        self,
        *,
        p_mw: Values = None,
        q_mvar: Values = None,
        vm_setpoint_pu: Values = None,
        p_min_mw: Values = None,
        p_max_mw: Values = None,
        q_min_mvar: Values = None,
        q_max_mvar: Values = None,
        ramp_10_mw: Values = None,
        participation: Values = None,
    ) -> "Grid":
        """Set columns of `generators`. A limit that does not exist is infinite."""
        return self._with_columns("generators", locals())

    def with_branches(
        self,
        *,
        rating_mva: Values = None,
        rating_b_mva: Values = None,
        rating_c_mva: Values = None,
        angle_min_deg: Values = None,
        angle_max_deg: Values = None,
    ) -> "Grid":
        """Set the limits in `branches`."""
        return self._with_columns("branches", locals())

    def with_costs(
        self,
        *,
        c0: Values = None,
        c1: Values = None,
        c2: Values = None,
        points: "Mapping[Any, Curve | None] | pd.Series | None" = None,
    ) -> "Grid":
        """Set columns of `costs`. Points replace a generator's whole cost; None removes them."""
        coefficients = {power: c for power, c in enumerate((c0, c1, c2)) if c is not None}
        if points is not None and not hasattr(points, "items"):
            raise TypeError("points takes a dict from each generator to its list of points")
        if not (given := _given({"c0": c0, "c1": c1, "c2": c2, "points": points})):
            return self
        grid = edits.with_costs(self._core, coefficients, {} if points is None else points)
        return self._changed(grid, _worded("costs", given))

    def without(
        self,
        *,
        branches: Iterable[BranchName] = (),
        generators: Iterable[UnitName] = (),
        buses: Iterable[int] = (),
    ) -> "Grid":
        """Take elements out of service. A bus takes its load, units and branches with it."""
        as_read = self._held.as_read
        out = Contingency.of(
            as_read,
            _several("branches", branches),
            _several("generators", generators),
            _several("buses", buses),
        )
        if out == Contingency():
            return self
        grid = edits.without(self._core, as_read, out)
        return self._changed(grid, f"out of service: {out.describe(as_read)}", is_measured=True)

    def with_constraint(
        self,
        name: str,
        *,
        plants: Mapping[int, float] | Iterable[int] = (),
        generators: Mapping[Any, float] | Iterable[UnitName] = (),
        branches: Mapping[Any, float] | Iterable[BranchName] = (),
        lower_mw: float = -inf,
        upper_mw: float = inf,
    ) -> "Grid":
        """Limit a sum of outputs and flows in every OPF. A dict gives coefficients; a list, 1.

        A plant is every generator at a bus. A flow is the MW that enter a branch at its from end.
        """
        grid = self._core
        if any(one.name == name for one in grid.constraints):
            cure = "Choose another, or call without_constraint first."
            raise InputError(Fault(self.name, f"constraint {name!r}", "this name is taken", cure))
        added = edits.linear_constraint(
            self._held.as_read,
            name,
            _terms("plants", plants),
            _terms("generators", generators),
            _terms("branches", branches),
            (lower_mw, upper_mw),
        )
        terms = [f"{c:+.10g} × generator {row}" for row, c in added.units.items()]
        terms += [f"{c:+.10g} × branch {row}" for row, c in added.branches.items()]
        return self._changed(
            replace(grid, constraints=(*grid.constraints, added)),
            f"constraint {name!r} from {lower_mw:.10g} to {upper_mw:.10g} MW: {listing(terms)}",
        )

    def without_constraint(self, name: str) -> "Grid":
        grid = self._core
        if name not in (names := [one.name for one in grid.constraints]):
            cure = suggestion(str(name), names) if names else "The grid has no constraints."
            raise InputError(Fault(self.name, f"constraint {name!r}", "there is none", cure))
        kept = tuple(one for one in grid.constraints if one.name != name)
        return self._changed(replace(grid, constraints=kept), f"constraint {name!r} removed")

    def __repr__(self) -> str:
        lines = (f"  {label:<9}{text}" for label, text in self._summary())
        return "\n".join(map(safe, [f"Grid {self.name}", *lines]))

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{label}</th><td style="text-align:left">{escape(text)}</td></tr>'
            for label, text in self._summary()
        )
        return f"<table><caption>Grid {escape(self.name)}</caption>{rows}</table>"

    def _summary(self) -> list[tuple[str, str]]:
        grid, files = self._held.grid, self._files
        sizes = [
            counted(len(edits.listed(grid, "buses")), "bus", "buses"),
            counted(len(grid.branches), "branch", "branches"),
            counted(int(grid.is_plant.sum()), "generator") + " in service",
        ]
        sizes += [counted(len(grid.feeders), "feeder")] * bool(grid.feeders)
        capacity = grid.generators.p_max_mw[grid.is_plant].sum()
        power = f"{grid.buses.load_mw.sum():,.1f} MW of load, {capacity:,.1f} MW of capacity"
        rows = [("network", ", ".join(sizes)), ("power", power)]
        rows += [("costs", "none")] * (grid.active_costs is None)
        rows += [("cyber", listing(path.name for path in files.cyber))] * bool(files.cyber)
        rows += [("changed", change) for change in self.changes[-8:]]
        if len(self.changes) > 8:
            rows.insert(-8, ("changed", f"{len(self.changes) - 8} times before these"))
        return rows + [("warning", warning) for warning in self.warnings]

    @property
    def _core(self) -> model.Grid:
        """The grid to change, under the name that its messages and results will give it."""
        return self._held.grid.unchecked(source=f"{self.name} (changed in Python)")

    def _with_columns(self, table: TableName, arguments: Mapping[str, Any]) -> "Grid":
        if not (columns := _given(arguments)):
            return self
        grid = edits.with_columns(self._core, table, columns)
        return self._changed(grid, _worded(table, columns), not _MEASURED.isdisjoint(columns))

    def _changed(self, grid: model.Grid, change: str, is_measured: bool = False) -> "Grid":
        held = replace(self._held, grid=grid, changes=(*self.changes, change))
        files = replace(self._files, held=held)
        if is_measured and files.measurements:
            warnings = (*files.warnings, _STALE_MEASUREMENTS)
            files = replace(files, measurements=None, warnings=warnings)
        return Grid(files)


def files_of(grid: Grid) -> StudyFiles:
    """What the verbs work from."""
    return grid._files


def _tables() -> Any:
    from gridward.api import grid_tables  # pandas is slow to import

    return grid_tables


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in arguments.items() if k != "self" and value is not None}


def _terms(keyword: str, elements: Any) -> Any:
    return elements if isinstance(elements, Mapping) else _several(keyword, elements)


def _several(keyword: str, elements: Any) -> list[Any]:
    """A bare tuple is refused: (15, 21) could be one branch or two rows."""
    is_pair = isinstance(elements, tuple) and keyword in ("branches", "generators")
    is_pair = is_pair and 2 <= len(elements) <= 4 and not isinstance(elements[0], tuple | list)
    if is_pair or isinstance(elements, str) or not isinstance(elements, Iterable):
        cure = f"Write {keyword}=[{elements!r}] for one, or list several in the brackets."
        raise InputError(Fault("options", keyword, f"{elements!r} is not a list", cure))
    if isinstance(elements, Mapping):
        problem = "the values of a dict would not be used"
        raise InputError(Fault("options", keyword, problem, "Give a list."))
    if hasattr(elements, "items"):
        cure = "Give list(series) for its values, series.index for its labels, or series.to_dict()."
        raise InputError(Fault("options", keyword, "a pandas table can be read two ways", cure))
    return list(elements)


def _worded(table: str, columns: Mapping[str, Any]) -> str:
    def short(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    def values(given: Any) -> str:
        if not hasattr(given, "items"):
            return f"{given:.10g} for all"
        return "{" + listing(f"{name}: {short(x)}" for name, x in given.items()) + "}"

    return f"{table}: " + "; ".join(f"{name} = {values(one)}" for name, one in columns.items())
