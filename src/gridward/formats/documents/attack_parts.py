"""The definitions of the documents of one attack and of a sweep."""

from typing import Annotated, Literal, TypedDict

from gridward.dispatch.policy_settings import Method
from gridward.dynamics.response import Outcome
from gridward.dynamics.settings import AttackKind, SetPoint
from gridward.formats.documents.definition import Part, Table, definition
from gridward.formats.documents.records import Document


class MachineRow(TypedDict):
    generator: int
    bus: int
    rating_mva: float
    inertia_s: float
    machine: str | None
    governor: str | None
    exciter: str | None
    stabiliser: str | None
    assumed: list[str]


class UnsupportedModelRow(TypedDict):
    model: str
    bus: int | None
    line: int
    instead: str


class SwingRow(TypedDict):
    bus: int
    vm_pu: float
    vm_min_pu: float
    vm_max_pu: float
    max_voltage_change_pu: float


@definition
class AttackPart(Part):
    kind: AttackKind
    start_s: float
    duration_s: float | None
    set_point: SetPoint | None
    change: float | None
    description: str


@definition
class SimulationPart(Part):
    state: Literal["opf", "pf"]
    method: Method
    attack: AttackPart
    end_s: float
    nominal_hz: float
    band_hz: float
    assumed: bool
    dyr: str | None
    machines: Table[MachineRow]
    unsupported_models: Table[UnsupportedModelRow]


@definition
class FiguresPart(Part):
    """Unless `stable`, they cover the time until the stop, and so understate the harm."""

    stable: bool
    outcome: Outcome
    reason: str | None
    simulated_s: float
    plant_mw: float
    max_plant_change_mw: float
    reserve_mw: float
    governors: int
    governors_at_limit: int
    f_min_hz: float
    f_max_hz: float
    f_final_hz: float
    max_frequency_change_hz: float
    initial_rocof_hz_per_s: float | None
    max_rocof_hz_per_s: float
    time_outside_limits_s: float
    vm_min_pu: float
    vm_max_pu: float
    max_voltage_change_pu: float
    max_voltage_change_bus: int
    max_angle_swing_deg: float


@definition
class TracesPart(Part):
    time_s: list[float]
    frequency_hz: list[float]
    plant_mw: list[float]
    lowest_voltage_change_pu: list[float]
    highest_voltage_change_pu: list[float]
    vm_pu: dict[str, list[float]]


@definition
class ResponsePart(FiguresPart):
    """How one dispatch answered the attack."""

    assumed: bool
    buses: Table[SwingRow]
    traces: TracesPart


@definition
class AttackDocument(SimulationPart):
    bus: int
    traditional: ResponsePart
    """The cheapest dispatch's response, or that of the case's own."""
    constrained: ResponsePart | None
    """None where the start is the case's own dispatch, and there is no redispatch."""


class PlantRow(TypedDict):
    rank: int
    bus: int
    cq: float
    assumed: bool
    traditional: Annotated[Document, FiguresPart] | None
    constrained: Annotated[Document, FiguresPart] | None


@definition
class CorrelationPart(Part):
    spearman: float
    p_value: float | None


@definition
class SweepDocument(SimulationPart):
    ranked_by: str
    # The result's `rank_correlation` is Spearman's figure alone.
    rank_correlation_: CorrelationPart | None
    plants: Table[PlantRow]
    """A row for each generator bus, the most harmful first."""
