"""One attack on the traditional dispatch and on the cyber-constrained one, side by side."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridward.base import progress
from gridward.base.errors import Fault, InputError, NoSolutionError
from gridward.base.wording import constrained_name, listing, named_buses, traditional_name
from gridward.dispatch.policy_settings import Method
from gridward.dynamics.fleet import Fleet, assemble_fleet
from gridward.dynamics.models import DynamicData
from gridward.dynamics.response import Response
from gridward.dynamics.settings import DynamicsSettings
from gridward.dynamics.simulation import simulate
from gridward.grid.model import Grid
from gridward.grid.state import State
from gridward.studies.capped_dispatch import ConstrainedRun
from gridward.studies.constrained_dispatch import constrained_dispatch
from gridward.studies.scoring import (
    Baseline,
    StateKind,
    start_of,
    traditional_baseline,
)
from gridward.studies.study import Study

_NO_POWER_MW = 1e-3


@dataclass(frozen=True, eq=False)
class Dispatches:
    """What is attacked: the starting dispatch and the constrained one, or the first alone."""

    traditional: State
    constrained: State | None = None
    baseline: Baseline | None = None  # of `traditional`, if it has been scored
    warnings: tuple[str, ...] = ()
    method: Method = "caps"  # what made `constrained`

    @property
    def kind(self) -> StateKind:
        return "opf" if self.constrained and not self.traditional.grid.snapshot else "pf"

    @property
    def states(self) -> dict[str, State]:
        both = {"traditional": self.traditional, "constrained": self.constrained}
        return {name: state for name, state in both.items() if state}


@dataclass(frozen=True, eq=False)
class Attack:
    bus: int  # the user's number
    dispatches: Dispatches
    settings: DynamicsSettings
    fleet: Fleet
    responses: Mapping[str, Response]  # by the names of `dispatches.states`
    warnings: tuple[str, ...]


def choose_dispatches(study: Study, kind: StateKind | None = None) -> Dispatches:
    """Left to the case: from the cheapest dispatch if it has costs and an optimum, else its own."""
    is_chosen = kind is not None or study.settings.opf.start != "auto"
    if start_of(study, kind) == "pf":
        return _from_own(study, "" if is_chosen else f"{study.grid.source} has no costs")
    try:
        baseline = traditional_baseline(study, kind="opf")
    except NoSolutionError as error:
        if is_chosen:
            raise
        return _from_own(study, f"There is no optimal dispatch ({_gist(study, error)})")
    return dispatches_of(constrained_dispatch(study, baseline))


def _gist(study: Study, error: NoSolutionError) -> str:
    """Further sentences lead up to reasons that are not given here."""
    return error.summary.removeprefix(f"{study.grid.source}: ").split(". ")[0].rstrip(".:")


def dispatches_of(run: ConstrainedRun) -> Dispatches:
    notes, method = list(run.warnings), run.first.study.settings.policy.method
    if run.excesses:
        word = constrained_name({"method": method})
        notes.append(f"The caps cannot all be met; the {word} dispatch is the one that is closest.")
    if run.left_open:
        notes.append(f"The secure dispatch is only partly secured. {run.left_open}")
    if run.constrained is run.traditional:
        why = "is restricted" if method == "caps" else "moves"
        notes.append(f"No generator {why}, so the two dispatches are the same.")
    before, after = run.traditional.dispatch.state, run.constrained.dispatch.state
    return Dispatches(before, after, run.first.baseline, tuple(notes), method)


def _from_own(study: Study, why: str) -> Dispatches:
    """The case's own dispatch, and the least redispatch from it if the policy calls for one."""
    baseline = traditional_baseline(study, kind="pf")
    own, method = baseline.solution.state, study.settings.policy.method
    try:
        run = constrained_dispatch(study, baseline)
    except NoSolutionError as error:
        note = f"No redispatch was found ({_gist(study, error)}), so only the start is attacked."
        return Dispatches(own, None, baseline, (note, *baseline.warnings), method)
    if run.constrained is run.traditional:
        notes = [f"{why}, so the case is attacked at its own dispatch alone."] if why else []
        notes += [run.left_open] if run.left_open else []
        return Dispatches(own, None, baseline, (*notes, *baseline.warnings), method)
    both = dispatches_of(run)
    notes = [f"{why}, so the start is the case's own dispatch."] if why else []
    return replace(both, warnings=(*notes, *both.warnings))


def attack_dispatches(
    dispatches: Dispatches, bus: int, settings: DynamicsSettings, data: DynamicData | None = None
) -> Attack:
    """Attack the plant at bus number `bus`. No file of the user's is read or written."""
    states, grid = dispatches.states, dispatches.traditional.grid
    at = plant_position(grid, bus)
    fleet = assemble_fleet(list(states.values()), settings, data)
    with progress.stage("simulation", f"Simulating the attack on bus {bus}"):
        responses = respond(dispatches, fleet, at, settings)
    notes = defaultdict(list)
    for name, state in states.items():
        for note in (*_idle_notes(state, fleet, at, settings), *_outcome_notes(responses[name])):
            notes[note].append(name)
    first = traditional_name({"state": dispatches.kind})
    word = constrained_name({"method": dispatches.method})
    labels = {"traditional": first.capitalize(), "constrained": word.capitalize()}
    labelled = [
        note if len(names) == len(states) else f"{labels[names[0]]} dispatch: {note}"
        for note, names in notes.items()
    ]
    warnings = (*dispatches.warnings, *fleet.warnings, *_extent_notes(grid, at), *labelled)
    return Attack(bus, dispatches, settings, fleet, responses, warnings)


def respond(
    dispatches: Dispatches, fleet: Fleet, at: int, settings: DynamicsSettings
) -> dict[str, Response]:
    """Simulate each dispatch; once only where they are the same."""
    states = dispatches.states
    done = {state: simulate(state, fleet, at, settings) for state in dict.fromkeys(states.values())}
    return {name: done[state] for name, state in states.items()}


def plant_position(grid: Grid, bus: int) -> int:
    """The position of the bus with this number, or an InputError if it has no plant to attack."""
    at, units = grid.position_of.get(bus), grid.generators
    here = np.flatnonzero(units.bus == at)
    if at is not None and grid.is_plant[here].any():
        return at
    if bus in grid.dead_buses:
        problem = f"bus {bus} is not energised"
    elif at is None:
        problem = f"there is no bus {bus}"
    elif len(here):
        found = listing(
            grid.describe_generator(unit) + ("" if units.in_service[unit] else ", out of service")
            for unit in here.tolist()
        )
        problem = f"bus {bus} has no generator in service to attack, only {found}"
    else:
        problem = f"bus {bus} has no generator to attack"
    choices = listing(np.unique(grid.generator_buses[grid.is_plant]), 20)
    raise InputError(Fault(grid.source, "", problem, f"Choose one of the buses {choices}."))


def _outcome_notes(response: Response) -> Iterator[str]:
    if not response.stable:
        yield (
            f"The simulation stopped at t = {response.time_s[-1]:.2f} s: {response.reason}. "
            "Its figures cover the time until then."
        )
    yield from response.warnings


def _idle_notes(state: State, fleet: Fleet, at: int, settings: DynamicsSettings) -> Iterator[str]:
    """Say why a trace is flat."""
    plant = np.flatnonzero(state.grid.is_plant & (state.grid.generators.bus == at))
    if not len(plant):
        yield "The plant is disconnected, so the attack finds nothing to act on."
    elif settings.aims_at_voltage:
        if fleet.machines.keys().isdisjoint(plant.tolist()):
            yield "The plant has no voltage set point, so the attack changes nothing."
    elif settings.kind != "trip" and np.abs(state.p_mw[plant]).max() < _NO_POWER_MW:
        yield (
            "The plant makes no active power, so this attack changes nothing. Try a trip, or an "
            "integrity attack on its voltage."
        )


def _extent_notes(grid: Grid, at: int) -> Iterator[str]:
    joined = np.unique(grid.generator_buses[grid.is_plant & (grid.generators.bus == at)])
    if len(joined) > 1:
        yield f"Closed switches join {named_buses(joined)}, so all their generators are attacked."
    if (grid.island != grid.island[at]).any():
        yield "Only the attacked bus's AC island is simulated: the others do not feel the attack."
