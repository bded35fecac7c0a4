"""Settings of the policy that caps generators at unreliable buses."""

from typing import Literal, Self, TypeAlias

from pydantic import Field, model_validator

from gridward.base.settings import Section

Method: TypeAlias = Literal["caps", "secure"]


class Override(Section):
    """The operator's own decision for one generator, or for all at one bus."""

    action: Literal["keep", "cap", "disconnect"]
    bus: int | None = None
    id: str | int | None = None  # with `bus`: the machine id of one unit there
    generator: int | None = None  # its row in the case file, from 1
    cap_mw: float | None = Field(None, ge=0)  # for each generator; its minimum if not given

    @property
    def is_for_one_unit(self) -> bool:
        return self.bus is None or self.id is not None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.bus is None) == (self.generator is None):
            raise ValueError("Give either 'bus' or 'generator'")
        if self.id is not None and self.bus is None:
            raise ValueError("Give 'id' only with 'bus'")
        if self.cap_mw is not None and self.action != "cap":
            raise ValueError("Give 'cap_mw' only with the action 'cap'")
        return self


class PolicySettings(Section):
    method: Method = Field(
        "caps",
        description="caps: cap the generators at unreliable buses. secure: the cheapest dispatch "
        "that withstands the credible attacks.",
    )
    select: Literal["cyber", "all"] = Field(
        "cyber", description="Act on buses flagged for a cyber reason, or on all flagged buses."
    )
    min_cyber_contribution: float = Field(
        0.025, ge=0, le=1, description="The part of CQ due to QCR that counts as a cyber reason."
    )
    action: Literal["minimum", "fixed", "continuous", "disconnect"] = Field(
        "minimum", description="Cap at Pmin, at alpha x Pmax, at rho / CQ x Pmax, or disconnect."
    )
    alpha: float = Field(0.5, ge=0, le=1, description="The part of Pmax that 'fixed' leaves.")
    scale_q: bool = Field(False, description="Scale Qmax down along with Pmax.")
    cap_loads: bool = Field(True, description="Cap controllable loads too, toward no consumption.")
    hold_at: Literal["case", "traditional"] = Field(
        "case",
        description="The set points that a cyber-blind bus keeps: the case's own (or the measured "
        "ones), or those of the traditional dispatch.",
    )
    switch: int = Field(
        0,
        ge=0,
        description="Let run and secure open up to so many branches beforehand, where that lowers "
        "the CRPI of flagged buses or the cost of security.",
    )
    switch_candidates: int | None = Field(
        None,
        ge=1,
        description="The branches that are tried in full for each opening. Unless given, the "
        "fewer the larger the grid.",
    )
    overrides: tuple[Override, ...] = Field(
        (),
        description='Your own decisions, such as [{bus = 16, action = "keep"}, '
        '{bus = 1, id = "2", action = "disconnect"}, '
        '{generator = 3, action = "cap", cap_mw = 150}]. They beat the policy.',
    )

    def unused_switch(self) -> tuple[str, ...]:
        """The warning of a study that opens no branch, if it was asked to."""
        note = "Without effect, since only run and secure open branches: policy.switch."
        return (note,) if self.switch else ()
