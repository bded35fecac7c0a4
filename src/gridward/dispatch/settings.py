"""Settings of the optimal power flow."""

from typing import Literal

from pydantic import Field

from gridward.base.settings import Section


class OpfSettings(Section):
    solver: Literal["auto", "ipopt"] = Field(
        "auto", description="auto tries the built-in solver, then Ipopt."
    )
    branch_limit: Literal["apparent_power", "current"] = Field(
        "apparent_power", description="What a branch's rating limits; current is MVA at 1 pu."
    )
