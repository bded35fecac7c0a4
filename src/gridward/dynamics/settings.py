"""Settings of the time-domain simulation."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gridward.base.settings import Section

AttackKind = Literal["availability", "integrity", "trip"]
SetPoint = Literal["power", "voltage"]

_USUAL_CHANGE = {"power": -0.5, "voltage": -0.05}


class TypicalData(Section):
    """What stands in for a plant that no DYR file describes.

    The defaults are the typical values that IEC 61970-302 (CIM dynamics) gives for a
    round-rotor machine, GovSteam0 (TGOV1) and ExcSEXS, but for the power factor.
    """

    power_factor: float = Field(
        0.85, gt=0, le=1, description="Pmax over the machine's rating, where the case gives none."
    )
    inertia_s: float = Field(3.0, gt=0, description="H, on the machine's rating.")
    damping_pu: float = Field(0.0, ge=0, description="D, on the machine's rating.")
    xd_pu: float = Field(1.8, gt=0, description="Synchronous reactance, direct axis.")
    xq_pu: float = Field(1.6, gt=0, description="Synchronous reactance, quadrature axis.")
    xd_transient_pu: float = Field(0.5, gt=0, description="X'd.")
    xq_transient_pu: float = Field(0.3, gt=0, description="X'q.")
    x_subtransient_pu: float = Field(0.2, gt=0, description="X''d and X''q.")
    x_leakage_pu: float = Field(0.15, ge=0, description="Stator leakage reactance.")
    td_transient_s: float = Field(5.0, gt=0, description="T'do.")
    tq_transient_s: float = Field(0.5, gt=0, description="T'qo.")
    t_subtransient_s: float = Field(0.03, gt=0, description="T''do and T''qo.")
    droop_pu: float = Field(0.05, gt=0, le=1, description="Governor droop, on Pmax.")
    valve_limit_pu: float = Field(
        1.0, gt=0, description="The most that a governor can ask of its turbine, over Pmax."
    )
    valve_s: float = Field(0.5, gt=0, description="Time constant of the valve and steam bowl.")
    reheater_s: float = Field(10.0, gt=0, description="Time constant of the reheater.")
    high_pressure_fraction: float = Field(
        0.3, gt=0, le=1, description="The part of the power that does not wait for the reheater."
    )
    exciter_gain: float = Field(100.0, gt=0, description="Steady-state gain of the exciter.")
    exciter_lead_s: float = Field(1.0, gt=0, description="Lead of the exciter's gain reduction.")
    exciter_lag_s: float = Field(10.0, gt=0, description="Lag of the exciter's gain reduction.")
    exciter_s: float = Field(0.05, gt=0, description="Time constant of the exciter.")
    field_limit_pu: float = Field(5.0, gt=0, description="Ceiling of the field voltage, ±.")

    @model_validator(mode="after")
    def _reactances_are_in_order(self) -> Self:
        transient = min(self.xd_transient_pu, self.xq_transient_pu)
        if not (
            self.x_leakage_pu < self.x_subtransient_pu <= transient
            and self.xd_transient_pu <= self.xd_pu
            and self.xq_transient_pu <= self.xq_pu
        ):
            raise ValueError(
                "the reactances must rise from leakage through subtransient and transient to "
                "synchronous"
            )
        return self


class DynamicsSettings(Section):
    kind: AttackKind = Field("availability", description="What the attack does to the plant.")
    start_s: float = Field(30.0, gt=0, le=600, description="When the attack begins.")
    duration_s: float = Field(
        5.0, ge=0.01, le=600, description="How long the attack lasts. A trip is for good."
    )
    follow_s: float = Field(
        30.0, ge=1, le=600, description="How long to go on after the attack ends, or after a trip."
    )
    set_point: SetPoint = Field("power", description="What an integrity attack falsifies.")
    change: float | None = Field(
        None,
        ge=-1,
        le=10,
        description="By what fraction it is falsified. Unset: -0.5 for power, -0.05 for voltage.",
    )
    frequency_hz: float | None = Field(
        None, ge=10, le=400, description="Nominal frequency. Unset: the case's own, or else 60."
    )
    band_hz: float = Field(0.1, gt=0, description="The frequency limits are nominal ± this.")
    loads: Literal["impedance", "current", "power"] = Field(
        "impedance", description="What loads hold constant as the voltage moves."
    )
    step_s: float = Field(0.04, ge=0.001, le=0.1, description="The integration step.")
    typical: TypicalData = Field(
        default_factory=TypicalData, description="Data for plants that no DYR file describes."
    )

    @property
    def falsified_by(self) -> float:
        return _USUAL_CHANGE[self.set_point] if self.change is None else self.change

    @property
    def aims_at_voltage(self) -> bool:
        return self.kind == "integrity" and self.set_point == "voltage"

    @property
    def restored_s(self) -> float | None:
        """When the attack ends; None for a trip."""
        return None if self.kind == "trip" else self.start_s + self.duration_s

    @property
    def end_s(self) -> float:
        return (self.restored_s or self.start_s) + self.follow_s
