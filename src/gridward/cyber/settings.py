"""What is assumed of the attacker."""

from typing import Literal

from pydantic import Field

from gridward.base.settings import Section


class AttackerSettings(Section):
    threat: Literal["all", "availability", "integrity"] = Field(
        "all", description="Count only the vulnerabilities with this impact."
    )
    compromised: tuple[str, ...] = Field((), description="Devices known to be compromised.")
    patched: tuple[str, ...] = Field(
        (), description="Devices whose known vulnerabilities are all patched."
    )
    blind_buses: tuple[int, ...] = Field(
        (), description="Buses that the operator cannot reach; they keep their present set points."
    )
    kev_probability: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="Raise every vulnerability in the KEV catalogue to at least this probability.",
    )
    unknown_probability: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="Raise every device that no scan or advisory knows to this probability.",
    )
    samples: int = Field(
        40_000,
        ge=100,
        le=100_000_000,
        description="Attacks to simulate where a graph is too tangled to solve exactly.",
    )
    seed: int = Field(0, ge=0, lt=2**32, description="Seed of the simulated attacks.")
