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
