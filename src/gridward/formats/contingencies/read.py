"""The user's contingency list, as attacks."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing, named_buses
from gridward.formats.contingencies.con import looks_like_con, read_con
from gridward.formats.contingencies.table import read_contingency_table
from gridward.formats.readers.text import decode, read_bytes
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.harm.attacks import Attack


def read_contingencies(
    path: Path, grid: Grid, as_read: Grid | None = None
) -> tuple[tuple[Attack, ...], tuple[str, ...]]:
    """The entries, and warnings. They name elements of `as_read`, if `grid` was changed since."""
    data, named = read_bytes(path), as_read or grid
    if looks_like_con(data, path.name):
        contingencies, notes = read_con(decode(data, path.name), named)
        entries = [(one, 1.0) for one in contingencies]
    else:
        entries, notes = read_contingency_table(data, path.name, named)
    if not entries:
        cure = " ".join(notes) or "List at least one, or do without the file."
        raise InputError(Fault(path.name, "", "it has no contingency that can be run", cure))
    attacks = [
        Attack("listed", one.moved(named, grid), probability, basis="listed")
        for one, probability in entries
    ]
    attacks = [replace(one, contingency=_running(one.contingency, grid)) for one in attacks]
    empty = Contingency()
    if idle := [one.contingency.name for one in attacks if one.contingency == empty]:
        notes.append(
            f"{path.name}: left out, as all that they name is already out of service: "
            f"{listing(idle)}."
        )
    out = sorted({at for one in attacks for at in one.contingency.buses})
    numbers = grid.buses.number[out]
    if (joined := numbers[np.isin(numbers, list(grid.aliases.values()))]).size:
        notes.append(
            f"{path.name}: closed switches join others to {named_buses(joined)}, and a "
            "contingency takes out all that are joined."
        )
    return tuple(one for one in attacks if one.contingency != empty), tuple(notes)


def _running(lost: Contingency, grid: Grid) -> Contingency:
    return replace(lost, units=tuple(at for at in lost.units if grid.generators.in_service[at]))
