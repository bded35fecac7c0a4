"""A study: everything that a workflow needs, already read from its files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import suggestion
from gridward.cyber.inventory import Inventory
from gridward.dispatch.policy import override_faults
from gridward.grid.model import Grid
from gridward.harm.attacks import Attack
from gridward.metric.custom import BUILT_IN, CustomFactor
from gridward.studies.settings import StudySettings

if TYPE_CHECKING:
    from gridward.grid.estimation.measurements import Measurements


@dataclass(frozen=True, eq=False)
class Study:
    """Making one, also with `dataclasses.replace`, checks the settings against the inputs."""

    grid: Grid
    inventory: Inventory = field(default_factory=Inventory)
    settings: StudySettings = field(default_factory=StudySettings)
    factors: Mapping[str, CustomFactor] = field(default_factory=dict)
    measurements: "Measurements | None" = None
    settings_source: str = "settings"  # the study file's name, for messages
    listed: tuple[Attack, ...] = ()  # the user's contingency list

    def __post_init__(self) -> None:
        raise_faults(self._faults())

    def _faults(self) -> Iterator[Fault]:
        source, grid, known = self.settings_source, self.grid, [*BUILT_IN, *self.factors]
        for name in self.settings.score.weights:
            if name not in known:
                cure = f"{suggestion(name, known)} A factor of your own needs a table of values."
                yield Fault(source, f"score.weights.{name}", "there is no such factor", cure)
        yield from override_faults(grid, self.settings.policy, source)
        for bus in self.settings.attacker.blind_buses:
            if bus not in grid.position_of and bus not in grid.dead_buses:
                problem = f"{grid.source} has no bus {bus}"
                yield Fault(source, "attacker.blind_buses", problem, "Use the case's bus numbers.")

    @property
    def scoring_warnings(self) -> tuple[str, ...]:
        """What a user who asked for scores would want to know about the inputs."""
        weights, notes = self.settings.score.weights, [*self.inventory.warnings]
        notes += [
            f"The factor '{name}' has no weight in score.weights, so it does not enter the score."
            for name in self.factors
            if name not in weights and name not in BUILT_IN
        ]
        if len(weights) == 1:
            notes.append(
                f"score.weights names one factor, so CQ is just '{next(iter(weights))}'. "
                "List every factor that the score should use."
            )
        if "qcr" not in weights:
            notes.append("score.weights leaves out 'qcr', so no vulnerability changes the score.")
        return tuple(notes)
