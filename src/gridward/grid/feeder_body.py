"""A feeder's case, made ready to hang: on the grid's base, and without its own source."""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Ints
from gridward.base.wording import listing, named_buses
from gridward.grid.assemble import slack_buses, with_only_units
from gridward.grid.elements import Branches, UnitKind
from gridward.grid.model import Grid

# A tie with no transformer has this reactance on the grid's base, or on the feeder's load if that
# is larger.
_TIE_X_PU = 1e-4


@dataclass(frozen=True)
class Transformer:
    """Between the grid's bus and a feeder's head. The impedance is on its own rating."""

    rating_mva: float
    x_pu: float
    r_pu: float = 0.0
    tap: float = 1.0


@dataclass(frozen=True, eq=False)
class Body:
    """`grid` is no grid by itself: its voltages are relative to its heads'."""

    grid: Grid
    ties: Branches  # to each head, from a bus that is not yet known
    notes: tuple[str, ...]


def body_of(case: Grid, base_mva: float, transformer: Transformer | None, stride: int) -> Body:
    """Each reference bus is a head, and its largest generator stands for the grid above."""
    heads, buses, lines = slack_buses(case), case.buses, case.branches
    ratio, notes = base_mva / case.base_mva, list(case.warnings)
    if len(heads) > 1:
        notes.append(
            f"{case.source}: it has several reference buses, and each is tied to the grid: "
            f"{named_buses(buses.number[heads])}."
        )
    is_head = np.isin(np.arange(len(buses)), heads)
    # Such a range is the source's set point, and would now pin the voltage of the grid above.
    pinned = is_head & (buses.vm_min_pu == buses.vm_max_pu)
    if pinned.any():
        notes.append(
            f"{case.source}: the voltage of {named_buses(buses.number[pinned])} is fixed in the "
            "case, but now follows the grid's."
        )
    head_of = np.zeros(case.island.max() + 1, int)
    head_of[case.island[heads]] = heads
    vm_head, va_head = (values[head_of[case.island]] for values in (buses.vm_pu, buses.va_deg))
    body = case.unchecked(
        buses=buses.changed(
            vm_pu=buses.vm_pu / np.where(vm_head > 0, vm_head, 1),
            va_deg=buses.va_deg - va_head,
            vm_min_pu=np.where(pinned, buses.vm_min_pu.min(), buses.vm_min_pu),
            vm_max_pu=np.where(pinned, buses.vm_max_pu.max(), buses.vm_max_pu),
            is_reference=False,
            x=np.nan,
            y=np.nan,
        ),
        branches=lines.changed(
            r_pu=lines.r_pu * ratio,
            x_pu=lines.x_pu * ratio,
            **{
                leg: getattr(lines, leg) / ratio
                for leg in ("g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu")
            },
        ),
    )
    body = _without_sources(body, heads, transformer is not None, notes)
    return Body(body, _ties(case, heads, base_mva, transformer, stride), tuple(notes))


def _without_sources(case: Grid, heads: Ints, has_transformer: bool, notes: list[str]) -> Grid:
    units, keep = case.generators, np.ones(len(case.generators), bool)
    for head in heads:
        here = np.flatnonzero(case.is_plant & (units.bus == head))
        if here.size:
            keep[source := int(here[np.argmax(units.p_max_mw[here])])] = False
        if here.size > 1:
            others = listing(case.describe_generator(at) for at in here.tolist() if at != source)
            notes.append(
                f"{case.source}: the grid takes the place of {case.describe_generator(source)}, "
                f"the largest there. These stay: {others}."
            )
    # Across a bare tie, they would fight over one voltage with the grid's own units.
    tied = np.isin(units.bus, heads) & (units.kind != UnitKind.DC_TERMINAL) & (not has_transformer)
    units = units.changed(regulates_voltage=units.regulates_voltage & ~tied)
    return with_only_units(case.unchecked(generators=units), keep)


def _ties(
    case: Grid, heads: Ints, base_mva: float, transformer: Transformer | None, stride: int
) -> Branches:
    """The first has row 0, and any others count down from the feeder's last possible row."""
    none = np.zeros(len(heads))
    ties = Branches(heads, heads, -np.arange(len(heads)) % stride, none, none)
    if transformer is None:
        x_pu = _TIE_X_PU * base_mva / max(base_mva, np.abs(case.buses.load_mw).sum())
        return ties.changed(x_pu=x_pu, label="tie")
    ratio = base_mva / transformer.rating_mva
    return ties.changed(
        r_pu=transformer.r_pu * ratio,
        x_pu=transformer.x_pu * ratio,
        tap=transformer.tap,
        rating_mva=transformer.rating_mva,
        label="transformer",
    )
