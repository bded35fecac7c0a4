"""Why no dispatch was found: the limits that the nearest one breaks, in words and as records."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridward.base.errors import NoSolutionError
from gridward.base.wording import counted
from gridward.dispatch.verify import TOLERANCE_PU, Check
from gridward.grid.model import Grid

_MOST_REASONS = 12

Breach = tuple[str, dict[str, Any]]


def breaches(grid: Grid, checks: Iterable[Check]) -> list[Breach]:
    """A sentence and a record for each limit that is broken, the largest first."""
    found = []
    for check in checks:
        sizes = check.violation_pu
        for at in np.flatnonzero(sizes >= TOLERANCE_PU).tolist():
            found.append((check.weight * sizes[at], _breach(grid, check, at, sizes[at])))
    return [breach for _, breach in sorted(found, key=lambda pair: -pair[0])]


def limits_not_met(grid: Grid, found: Sequence[Breach]) -> NoSolutionError:
    reasons = [sentence for sentence, _ in found[:_MOST_REASONS]]
    if len(found) > _MOST_REASONS:
        reasons.append(f"And {counted(len(found) - _MOST_REASONS, 'smaller one')}.")
    return NoSolutionError(
        f"{grid.source}: no dispatch was found that meets every limit. "
        f"The nearest one breaks {counted(len(found), 'limit')}:",
        reasons,
        [record for _, record in found],
    )


def _breach(grid: Grid, check: Check, at: int, size_pu: float) -> Breach:
    figures = {
        "value": float(check.value[at]),
        "limit": float(np.broadcast_to(check.limit, check.value.shape)[at]),
        "by": float(size_pu * check.per_unit),
    }
    words = {key: f"{figure:,.5g} {check.unit}" for key, figure in figures.items()}
    name, keys = check.element(grid, at)
    record = {"limit": check.name, **keys, "bound": figures.pop("limit"), **figures}
    return f"At {name}, {check.wording.format(**words)}.", record | {"unit": check.unit}
