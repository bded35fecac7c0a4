"""Settings of the state estimator."""

from pydantic import Field

from gridward.base.settings import Section


class EstimationSettings(Section):
    confidence: float = Field(
        0.99, ge=0.5, lt=1, description="Confidence of the two tests for bad data."
    )
    max_removed: int = Field(
        50, ge=0, description="How many bad measurements to take out before giving up."
    )
    suspect_probability: float = Field(
        0.0,
        ge=0,
        le=1,
        description="Raise the attack probability of a bus with bad data to this; 0 only reports.",
    )
    zero_injection: bool = Field(
        True, description="A bus with no load in the case has none, unless it is measured."
    )
    sigma_vm_pu: float = Field(
        0.004, gt=0, description="Standard deviation of a voltage magnitude that states none."
    )
    sigma_va_deg: float = Field(
        0.05, gt=0, description="Standard deviation of an angle that states none."
    )
    sigma_power_mw: float = Field(
        1.0,
        gt=0,
        description="The same for a power, in MW or MVAr; 1% of the reading if that is more.",
    )
