"""The AC optimal power flow: the cheapest dispatch, or the reason that there is none."""

from gridward.dispatch.adequacy import require_adequacy
from gridward.dispatch.formulation import ordinary_opf
from gridward.dispatch.model import Block
from gridward.dispatch.redispatch import RedispatchOpf
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.solving import Opf
from gridward.grid.model import Grid


def solve_opf(
    grid: Grid,
    settings: OpfSettings = OpfSettings(),
    *more: Block,
    warm_start: Dispatch | None = None,
    explain: bool = True,
) -> Dispatch:
    """A locally cheapest dispatch that has passed an independent check.

    If the grid has a snapshot, the cheapest is the one that moves the fewest MW from it.
    `more` are blocks to add to the ordinary formulation. `warm_start` is a dispatch of the same
    network, with any loads, limits and blocks.
    Raises NoSolutionError, which names the limits that cannot be met if `explain` is set.
    """
    opf = opf_of(grid, settings, *more)
    require_adequacy(grid)
    return opf.solve(warm_start.solution if warm_start else None, explain=explain)


def opf_of(grid: Grid, settings: OpfSettings, *more: Block) -> Opf:
    if grid.snapshot is not None:
        return RedispatchOpf(grid, settings, more)
    return Opf(grid, settings, [*ordinary_opf(settings), *more])
