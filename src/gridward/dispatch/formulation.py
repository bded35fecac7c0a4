"""The AC optimal power flow in polar form, as a list of blocks."""

from gridward.dispatch.blocks.cost import GenerationCost
from gridward.dispatch.blocks.network import AngleLimits, BranchRatings, PowerBalance, VoltageLimits
from gridward.dispatch.blocks.sums import OwnConstraints
from gridward.dispatch.blocks.units import CapabilityCurves, DcLinks, PowerFactors, UnitLimits
from gridward.dispatch.model import Block
from gridward.dispatch.settings import OpfSettings


def equipment(settings: OpfSettings) -> list[Block]:
    """The equations and limits that hold in any state, before an attack or after it."""
    return [
        PowerBalance(),
        VoltageLimits(),
        BranchRatings(all_currents=settings.branch_limit == "current"),
        UnitLimits(),
        DcLinks(),
        PowerFactors(),
        CapabilityCurves(),
    ]


def ordinary_limits(settings: OpfSettings) -> list[Block]:
    return [*equipment(settings), AngleLimits(), OwnConstraints()]


def ordinary_opf(settings: OpfSettings) -> list[Block]:
    return [*ordinary_limits(settings), GenerationCost()]
