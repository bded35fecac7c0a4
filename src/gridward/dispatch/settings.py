"""Settings of the optimal power flow."""

from typing import Literal

from pydantic import Field

from gridward.base.settings import Section


class OpfSettings(Section):
    solver: Literal["auto", "ipopt"] = Field(
        "auto", description="auto tries the built-in solver, then Ipopt."
    )
    start: Literal["auto", "opf", "pf"] = Field(
        "auto",
        description="What a study starts from. opf: the cheapest dispatch. pf: the case's own or "
        "the estimated one, and then the fewest MW are moved. auto: pf if there are no costs.",
    )
    branch_limit: Literal["apparent_power", "current"] = Field(
        "apparent_power", description="What a branch's rating limits; current is MVA at 1 pu."
    )
