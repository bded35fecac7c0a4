"""From a file that powerio parses to a `Grid`, by way of its MATPOWER or RAW writer."""

import io
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.converted.edits import as_sources, drop_detail, renumber
from gridward.formats.cases.converted.powerworld import Unit, unit_records
from gridward.formats.cases.converted.ratings import Rated, mark_currents, restore_ratings
from gridward.formats.cases.cost_curves import Curve, costs_of, curve_of_row
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower_files import read_m
from gridward.formats.cases.psse.read import read_raw
from gridward.formats.cases.stored_state import Trust, checked_against_stored_state
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.settings import CaseSettings

_SUPPORTED = "Give a MATPOWER .m or .mat case, a PSS/E .raw file, or pandapower JSON."
# Names and descriptions that the written format has no place for.
_WITHOUT_EFFECT = ("EXTRAS_DROPPED", "RATING_SET_DROPPED", "RETAINED_SOURCE_ONLY")
_RESTORED = re.compile("bus location|coordinate reference|branch solution value|case metadata")
_TRUST = {
    # An unpublished binary layout, in which powerio has taken one field for another.
    "powerworld-pwb": Trust.ONLY_IF_CONFIRMED,
    # MATPOWER's own per-unit model, whose voltages are a starting point.
    **dict.fromkeys(("powermodels-json", "egret-json", "surge-json"), Trust.ALWAYS),
}


def read_converted(data: bytes, draft: Draft, settings: CaseSettings) -> Grid:
    import powerio

    try:
        # From memory, so that the file cannot make powerio open others.
        parsed = powerio.parse(io.BytesIO(data), name=draft.source)
        _refuse_unreadable(parsed.value, draft)
        document = json.loads(powerio.serialize(parsed).text or "")
        case, form = document["value"]["data"], parsed.value.source_format
        renumber(case, draft, settings)
        currents = restore_ratings(case, data)
        drop_detail(case, draft)
        as_sources(case)
        records = _aux_units(case, data, draft) if form == "powerworld" else None
        curves = [_curve(unit, draft) for unit in case["generators"]]
        curves = curves if records is None else [record.cost for record in records]
        # RAW has no angle limits, and MATPOWER no switches or three-winding transformers.
        # powerio's RAW makes every DC line of IIDM a thyristor line, with impossible data.
        prefers_matpower = any(curves) or bool(form.endswith("iidm") and case["hvdc"])
        as_matpower = prefers_matpower and not (case["transformers_3w"] or case["switches"])
        if not (as_matpower and all(curves) and records is None):
            for unit in case["generators"]:
                unit["cost"] = None  # put back below
        edited = powerio.deserialize(json.dumps(document).encode())
        written = powerio.emit(edited, "matpower" if as_matpower else "psse35")
    except ValueError as error:
        unknown = getattr(error, "code", "") == "REQUEST.FORMAT.UNKNOWN"
        problem = (
            "it is in no known case format" if unknown else f"powerio says {str(error)[:300]!r}"
        )
        raise InputError(Fault(draft.source, "", problem, _SUPPORTED)) from None

    middle = "MATPOWER" if as_matpower else "RAW"
    draft.warn(f"powerio converted it to {middle}, to which line and row numbers refer.")
    _pass_on([*parsed.diagnostics, *written.diagnostics], draft)
    try:
        grid = (read_m if as_matpower else read_raw)(written.text or "", draft)
    except InputError as error:
        source = f"{draft.source} as converted to {middle}"
        raise InputError(*(replace(fault, source=source) for fault in error.faults)) from None
    grid = grid.unchecked(is_psse=form.startswith("psse"))  # RAW was only the way here
    if records:
        grid = _with_ids_and_shares(grid, records)
    grid = _with_costs(_with_descriptions(grid, case, currents), curves)
    trust = _TRUST.get(form, Trust.UNLESS_CONTRADICTED)
    return checked_against_stored_state(grid, trust if settings.check_conversion else Trust.ALWAYS)


def _refuse_unreadable(network: Any, draft: Draft) -> None:
    import powerio

    if not isinstance(network, powerio.BalancedNetwork):
        problem = f"it holds a {type(network).__name__}, not one balanced network"
        draft.refuse("", problem, _SUPPORTED)
    elif network.source_format == "cgmes":
        # powerio's reading of exported IEEE 14 and 118 gives other voltages than their own.
        draft.refuse("", "CGMES is not read, because its conversion is not reliable", _SUPPORTED)
    draft.stop_at_faults()


def _curve(unit: dict[str, Any], draft: Draft) -> Curve | None:
    def refuse(problem: str, cure: str) -> None:
        draft.refuse(f"the generator at bus {unit['bus']}", problem, cure)

    cost = unit.get("cost")
    return cost and curve_of_row([cost["model"], 0, 0, cost["ncost"], *cost["coeffs"]], refuse)


def _aux_units(case: dict[str, Any], data: bytes, draft: Draft) -> list[Unit]:
    """powerio drops unit ids, participation factors and bid curves, and misreads fixed costs."""
    records = unit_records(data.decode(errors="replace"), draft)
    if [record.bus for record in records] == [unit["bus"] for unit in case["generators"]]:
        return records
    draft.warn(
        "its Gen records could not be matched to the converted generators, so costs, ids and "
        "participation factors were left out. Give the costs with --costs."
    )
    return []


def _with_ids_and_shares(grid: Grid, records: list[Unit]) -> Grid:
    units = grid.generators
    label, share = units.label.copy(), units.participation.copy()
    for at, row in enumerate(units.row.tolist()):
        if row <= len(records):
            label[at], share[at] = records[row - 1].id, records[row - 1].participation
    return grid.with_generators(label=label, participation=share)


def _with_costs(grid: Grid, curves: list[Curve | None]) -> Grid:
    if grid.active_costs or not any(curves):
        return grid
    units = grid.generators
    own = [curves[row - 1] if row <= len(curves) else None for row in units.row.tolist()]
    missing = np.array([curve is None for curve in own]) & (units.kind != UnitKind.DC_TERMINAL)
    notes = Draft(grid.source)
    notes.warn_of(
        "these have no cost, so an OPF takes their power as free",
        map(grid.describe_generator, np.flatnonzero(missing & units.in_service).tolist()),
    )
    costs = costs_of([curve or Curve() for curve in own])
    return replace(grid, active_costs=costs, warnings=(*grid.warnings, *notes.warnings))


def _with_descriptions(grid: Grid, case: dict[str, Any], currents: Rated) -> Grid:
    """Whole names, which RAW cuts to 12 characters, and positions."""
    known = {bus["id"]: bus for bus in case["buses"]}
    buses = [known.get(number, {}) for number in grid.buses.number.tolist()]
    places = [bus.get("location") or {} for bus in buses]
    return replace(
        grid,
        buses=grid.buses.changed(
            name=[(bus.get("name") or "").strip() for bus in buses],
            x=[place.get("x", np.nan) for place in places],
            y=[place.get("y", np.nan) for place in places],
        ),
        branches=mark_currents(grid, currents),
        geographic=(case.get("geo") or {}).get("space") == "geographic",
        other_names={
            number: known[number]["name"].strip()
            for number in (*grid.aliases, *grid.dead_buses)
            if known.get(number, {}).get("name")
        },
    )


def _pass_on(diagnostics: Iterable[Any], draft: Draft) -> None:
    by_code = defaultdict(list)
    for diagnostic in diagnostics:
        if diagnostic.severity == "error":
            draft.refuse("", diagnostic.message, "Correct it, or export the case as RAW.")
        elif diagnostic.severity == "warning" and not (
            diagnostic.code.endswith(_WITHOUT_EFFECT) or _RESTORED.search(diagnostic.message)
        ):
            by_code[diagnostic.code].append(diagnostic.message)
    draft.stop_at_faults()
    for code, messages in by_code.items():
        # Every kind of record that was lost is named; lesser notes only by their first few.
        shown = 20 if "RECORD" in code or "SECTION" in code else 3
        more = f"; and {len(messages) - shown:,} more" if len(messages) > shown else ""
        draft.warn(f"powerio says ({code}): {'; '.join(messages[:shown])}{more}.")
