"""Settings of the score."""

from typing import Annotated, Literal

from pydantic import Field

from gridward.base.settings import Section

PAPER_WEIGHTS = {"crpi": 0.26, "qcr": 0.55, "vdi": 0.61, "svsi": 0.65, "vcpi": 0.66}
# λ grows as one over the product of the weights, and must stay a number.
_SMALLEST_WEIGHT = 1e-100


class ScoreSettings(Section):
    rho: float = Field(0.2, ge=0, le=1, description="A bus is flagged when its CQ reaches this.")
    weights: dict[str, Annotated[float, Field(ge=_SMALLEST_WEIGHT, lt=1)]] = Field(
        PAPER_WEIGHTS,
        min_length=1,
        description="The factors of the score and their weights, each between 0 and 1. "
        "bc, cc, ebc and your own factors may be added.",
    )
    voltage: Literal["phasor", "magnitude"] = Field(
        "phasor", description="What VCPI and SVSI are computed from."
    )
    impact: Literal["centrality", "harm"] = Field(
        "centrality",
        description="QCR's impact: the paper's centralities, or the load lost in an attack.",
    )
    impact_scale: Literal["largest", "none"] = Field(
        "largest", description="Scale QCR's impact by the grid's largest, or use the paper's P x I."
    )
