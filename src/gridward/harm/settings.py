"""Settings of the model of harm, and of the secure dispatch."""

from pydantic import Field

from gridward.base.settings import Section


class HarmSettings(Section):
    credible: float = Field(
        0.1, ge=0, le=1, description="An attack at least this likely is credible."
    )
    ramp_fraction: float = Field(
        0.2,
        ge=0,
        le=1,
        description="The part of Pmax by which a unit can rise in ten minutes, if the case does "
        "not say.",
    )
    ac_buses: int = Field(
        300, ge=0, description="On a grid of up to so many buses, every attack is solved by AC."
    )
    ac_worst: int = Field(
        10,
        ge=0,
        description="On a larger grid, so many of the worst attacks are, and all credible ones.",
    )


class SecureSettings(Section):
    n1: bool = Field(
        False, description="Also withstand the loss of any one branch or unit, or a list's entries."
    )
    budget_percent: float | None = Field(
        None, ge=0, description="The most that security may add to the traditional cost."
    )
    band_hz: float | None = Field(
        None,
        gt=0,
        description="Keep governor reserve, so that no credible plant attack moves the frequency "
        "further than this.",
    )
    coordinated: bool = Field(False, description="Also secure against coordinated attacks.")
