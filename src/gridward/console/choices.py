"""What an operator changes in the console, kept apart from the files that it is laid over."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Literal, TypeAlias

from pydantic import ConfigDict, Field

from gridward.api.source import OpenStudy
from gridward.base.settings import Section
from gridward.dispatch.policy import named_units
from gridward.dispatch.policy_settings import Method
from gridward.formats.study.settings import changed_settings
from gridward.grid.model import Grid
from gridward.studies.settings import StudySettings

# Choices one by one, each under its field and its device or generator, if it has one.
# None takes back a mark or an override.
Singles: TypeAlias = dict[tuple[str, str | int | None], Any]

_SOURCE = "the console"
_UNDONE = {"devices": "unmarked", "generators": {"action": "policy"}}


class Request(Section):
    """The body of a request. FastAPI warns of a model that is built late."""

    model_config = ConfigDict(defer_build=False)


class GeneratorChoice(Request):
    action: Literal["policy", "keep", "cap", "disconnect"]
    cap_mw: float | None = Field(None, description="For 'cap'; the unit's minimum if not given.")


class Choices(Request):
    """What is left out stays as it is.

    Devices and generators are changed one by one, so that a mark made here does not hide those
    that the study file gets later.
    """

    rho: float | None = None
    weights: dict[str, float] | None = Field(None, description="Names every factor of the score.")
    method: Method | None = None
    n1: bool | None = Field(None, description="Whether the secure dispatch also covers outages.")
    budget_percent: float | Literal["unlimited"] | None = None
    select: Literal["cyber", "all"] | None = None
    action: Literal["minimum", "fixed", "continuous", "disconnect"] | None = None
    alpha: float | None = None
    devices: dict[str, Literal["patched", "compromised", "unmarked"]] = Field(
        default_factory=dict, description="By the device's name."
    )
    generators: dict[int, GeneratorChoice] = Field(
        default_factory=dict, description="By the generator's row in the case file, from 1."
    )

    @classmethod
    def of(cls, singles: Singles) -> "Choices":
        values: dict[str, Any] = {}
        for (name, key), value in singles.items():
            if key is None:
                values[name] = value
            else:
                values.setdefault(name, {})[key] = value or _UNDONE[name]
        return cls.model_validate(values)

    def yielding_to(self, compromised: Collection[str]) -> "Choices":
        """Without the marks that would hide these compromises."""
        kept = {
            name: mark
            for name, mark in self.devices.items()
            if name not in compromised or mark == "compromised"
        }
        return self.model_copy(update={"devices": kept})

    def followed_by(self, later: "Choices") -> "Choices":
        changes = {name: value for name, value in later if value is not None}
        changes["devices"] = self.devices | later.devices
        changes["generators"] = self.generators | later.generators
        return self.model_copy(update=changes)

    def applied_to(self, opened: OpenStudy) -> OpenStudy:
        """Raises InputError if they do not fit the study."""
        settings = opened.files.settings
        settings = changed_settings(settings, self._changes(settings, opened.study.grid), _SOURCE)
        if self.budget_percent == "unlimited":
            secure = settings.secure.model_copy(update={"budget_percent": None})
            settings = settings.model_copy(update={"secure": secure})
        study = replace(opened.study, settings=settings, settings_source=_SOURCE)
        return replace(opened, study=study, files=replace(opened.files, settings=settings))

    def _changes(self, settings: StudySettings, grid: Grid) -> dict[str, Any]:
        marks = {
            f"attacker.{mark}": [
                *(name for name in getattr(settings.attacker, mark) if name not in self.devices),
                *(name for name, given in self.devices.items() if given == mark),
            ]
            for mark in ("patched", "compromised")
        }
        kept = [
            one
            for one in settings.policy.overrides
            if not one.is_for_one_unit
            or self.generators.keys().isdisjoint(
                grid.generators.row[named_units(grid, one)].tolist()
            )
        ]
        overrides = [one.model_dump() for one in kept] + [
            {"generator": row, **choice.model_dump()}
            for row, choice in self.generators.items()
            if choice.action != "policy"
        ]
        budget = self.budget_percent
        return {
            "score.rho": self.rho,
            "score.weights": self.weights,
            "policy.method": self.method,
            "secure.n1": self.n1,
            "secure.budget_percent": None if budget == "unlimited" else budget,
            "policy.select": self.select,
            "policy.action": self.action,
            "policy.alpha": self.alpha,
            "policy.overrides": overrides,
            **marks,
        }


def singles_in(settings: StudySettings, grid: Grid) -> Singles:
    """What the settings hold, as far as the console has controls."""
    policy, attacker, budget = settings.policy, settings.attacker, settings.secure.budget_percent
    return {
        ("rho", None): settings.score.rho,
        ("weights", None): dict(settings.score.weights),
        **{(name, None): getattr(policy, name) for name in ("method", "select", "action", "alpha")},
        ("n1", None): settings.secure.n1,
        ("budget_percent", None): "unlimited" if budget is None else budget,
        **{("devices", name): "patched" for name in attacker.patched},
        **{("devices", name): "compromised" for name in attacker.compromised},
        **{
            ("generators", row): {"action": one.action, "cap_mw": one.cap_mw}
            for one in policy.overrides
            if one.is_for_one_unit
            for row in grid.generators.row[named_units(grid, one)].tolist() or [one.generator]
            if row is not None
        },
    }
