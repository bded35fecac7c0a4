"""What a percentage of a dispatch's cost means."""

from gridward.dispatch.result import Dispatch


def cost_scale(start: Dispatch) -> float:
    """100%, in the unit of `start.cost`. A redispatch starts at 0, so there it is the load."""
    if start.objective == "redispatch":
        return float(start.state.consumption_mw.sum())
    return abs(start.cost)


def cost_ceiling(start: Dispatch, budget_percent: float) -> float:
    """The most that `Dispatch.cost` may be."""
    return start.cost + cost_scale(start) * budget_percent / 100
