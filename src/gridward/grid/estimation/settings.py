"""Settings of the state estimator."""

from pydantic import Field

from gridward.base.settings import Section


class EstimationSettings(Section):
    confidence: float = Field(
        0.99, gt=0, lt=1, description="Confidence of the chi-square test for bad data."
    )
