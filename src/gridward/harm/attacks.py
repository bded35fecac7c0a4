"""The attacks on a grid: what each takes out, how likely it is, and who can cause it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from gridward.base.arrays import Floats
from gridward.cyber.openings import Opening, Openings
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid

AttackKind: TypeAlias = Literal["plant", "substation", "device", "coordinated", "listed"]


@dataclass(frozen=True, eq=False)
class Attack:
    kind: AttackKind
    contingency: Contingency
    probability: float
    opening: Opening | None = None  # None for a list's entry, and where no device is known
    # Where the probability comes from, if not from an opening.
    basis: Literal["assumed", "bad_data", "listed"] = "assumed"

    def positions(self, grid: Grid) -> list[int]:
        """The buses that it strikes: those taken out, or else those of its units and branches."""
        lost, lines = self.contingency, grid.branches
        if self.kind == "substation":
            return list(lost.buses)
        ends = [*lines.from_bus[list(lost.branches)], *lines.to_bus[list(lost.branches)]]
        touched = {*lost.buses, *grid.generators.bus[list(lost.units)], *ends}
        return sorted(int(at) for at in touched if not grid.buses.is_auxiliary[at])

    def name(self, grid: Grid) -> str:
        """Such as 'plant 16', 'device rtu-7' or a list's own name."""
        if self.kind in ("plant", "substation"):
            return f"{self.kind} {grid.buses.number[self.positions(grid)[0]]}"
        if self.opening is None:
            return self.contingency.name or self.contingency.describe(grid)
        shared = self.opening.cve if self.opening.shared == "cve" else self.opening.device
        return f"{self.kind} {shared}"


def attacks_on(grid: Grid, openings: Openings, suspected: Floats | None = None) -> list[Attack]:
    """`suspected` is, by bus, a least probability from elsewhere, such as bad measurements."""
    whole = [
        Attack(opening.kind, _contingency(grid, opening), opening.probability, opening)
        for opening in (*openings.devices, *openings.coordinated)
        if opening.kind != "bus"
    ]
    different = [attack for attack in whole if attack.contingency != Contingency()]
    return [*_at_buses(grid, openings, suspected), *different]


def plants_of(grid: Grid) -> dict[int, Contingency]:
    """By bus position: its generators and DC terminals, where one of them can produce power."""
    units = grid.generators
    members = np.flatnonzero(grid.is_source)
    by_bus: dict[int, list[int]] = {}
    for unit in members.tolist():
        by_bus.setdefault(int(units.bus[unit]), []).append(unit)
    return {
        bus: Contingency(units=tuple(own))
        for bus, own in by_bus.items()
        if (units.p_max_mw[own] > 0).any()
    }


def _at_buses(grid: Grid, openings: Openings, suspected: Floats | None) -> Iterator[Attack]:
    likeliest: dict[int, Opening] = {}
    for number, opening in sorted(openings.buses.items(), key=lambda item: item[1].probability):
        if number in grid.position_of:
            likeliest[grid.position_of[number]] = opening
    plants = plants_of(grid)
    for bus in np.flatnonzero(~grid.buses.is_auxiliary).tolist():
        by = likeliest.get(bus)
        probability = by.probability if by else openings.default_probability
        attack = Attack("substation", Contingency(buses=(bus,)), probability, by)
        if suspected is not None and suspected[bus] > probability:
            attack = replace(attack, probability=suspected[bus], opening=None, basis="bad_data")
        if bus in plants:
            yield replace(attack, kind="plant", contingency=plants[bus])
        yield attack


def _contingency(grid: Grid, opening: Opening) -> Contingency:
    """Elements that this state of the grid no longer has are already out."""
    return Contingency(
        tuple(np.flatnonzero(np.isin(grid.branches.row, opening.branches))),
        tuple(np.flatnonzero(np.isin(grid.generators.row, opening.units))),
        tuple(grid.position_of[bus] for bus in opening.buses if bus in grid.position_of),
    )
