"""Settings of the time-domain simulation."""

from typing import Literal

from pydantic import Field

from gridward.base.settings import Section


class DynamicsSettings(Section):
    kind: Literal["availability", "integrity", "trip"] = Field(
        "availability", description="What the attack does to the plant."
    )
