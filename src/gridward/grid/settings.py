"""Settings of the power flow and the outage screen."""

from typing import Literal

from pydantic import Field

from gridward.base.settings import Section
from gridward.grid.elements import EmergencyRating
from gridward.grid.model import Grid


class CaseSettings(Section):
    check_conversion: bool = Field(
        True, description="Refuse a converted case that contradicts the solved state in its file."
    )
    bus_numbers: Literal["ids", "order"] = Field(
        "ids", description="Where buses have only ids: the number in the id, or the file's order."
    )
    separate_circuits: bool = Field(
        True, description="A pandapower or PyPSA branch of several circuits is several branches."
    )
    snapshot: int = Field(1, ge=1, description="Which snapshot of a PyPSA network, from 1.")


class PowerFlowSettings(Section):
    reactive_limits: bool | None = Field(
        None,
        description="A generator at its reactive limit stops holding its voltage. If not set, "
        "true for a PSS/E case and false for others.",
    )
    distributed_slack: bool = Field(
        False, description="All generators share the imbalance, not the reference bus alone."
    )
    keep_stored_solution: bool | None = Field(
        None,
        description="Keep the solution that the case was saved with, even past the nose of the "
        "voltage curve. If not set, true for a PSS/E case and false for others.",
    )
    remote_voltage_control: bool = Field(
        True, description="A plant regulates the bus that the case names, not always its own."
    )
    switched_shunts: Literal["auto", "adjust", "hold"] = Field(
        "auto",
        description="Whether switched shunts move to hold their voltages. With auto they do, "
        "except in a case that is already solved. After an outage they never do.",
    )

    def limits_reactive(self, grid: Grid) -> bool:
        return grid.is_psse if self.reactive_limits is None else self.reactive_limits

    def keeps_stored(self, grid: Grid) -> bool:
        return grid.is_psse if self.keep_stored_solution is None else self.keep_stored_solution


class OutageSettings(Section):
    exponent: int = Field(2, ge=1, le=10, description="n in PI = sum of (P / rating)^(2n).")
    check: Literal["auto", "all", "worst"] = Field(
        "auto",
        description="Which outages get a full AC power flow: all that the screen cannot clear, "
        "with auto only as many as a large grid allows; or just the worst by PI.",
    )
    confirm: int = Field(
        10, ge=0, description="How many of the worst by PI get one in any case. With 0, none does."
    )
    emergency_rating: EmergencyRating = Field(
        "highest",
        description="The rating that holds after an outage: the case's highest, or a, b or c.",
    )
    share_lost_power: bool = Field(
        True, description="The units share the power that an outage cuts off, not the slack alone."
    )
