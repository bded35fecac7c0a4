"""The AC optimal power flow: the cheapest dispatch, or the reason that there is none."""

from collections.abc import Sequence

from gridward.base.arrays import Floats
from gridward.dispatch.adequacy import require_adequacy
from gridward.dispatch.attempts import Attempts
from gridward.dispatch.formulation import OutputLimit, formulate
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.grid.model import Grid

__all__ = ["OutputLimit", "solve_opf"]


def solve_opf(
    grid: Grid,
    settings: OpfSettings = OpfSettings(),
    *,
    warm_start: Dispatch | None = None,
    price_per_mw: Floats | None = None,
    output_limits: Sequence[OutputLimit] = (),
    explain: bool = True,
) -> Dispatch:
    """A locally cheapest dispatch that has passed an independent check.

    `warm_start` is a dispatch of the same network, with any loads, limits and prices.
    `price_per_mw`, zero or more for each generator, adds price · max(P, 0) to the objective but
    not to the cost reported.
    Raises NoSolutionError, which names the limits that cannot be met if `explain` is set.
    """
    problem = formulate(grid, settings, price_per_mw, output_limits)
    require_adequacy(grid)
    warm = warm_start.start_for(grid) if warm_start else None
    return Attempts(grid, settings, output_limits).solve(problem, warm, explain=explain)
