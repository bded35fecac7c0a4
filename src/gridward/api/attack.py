"""The verbs attack and attack_sweep."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from gridward.api.result import Result
from gridward.api.source import File, Inputs, OpenStudy, Source, open_study
from gridward.base import progress
from gridward.base.errors import Fault, collecting, raise_faults
from gridward.dispatch.policy_settings import Method
from gridward.dynamics.engine import import_andes, keep_code_in
from gridward.dynamics.matching import match_records
from gridward.dynamics.models import DynamicData
from gridward.dynamics.settings import AttackKind, SetPoint
from gridward.formats.documents.attack import attack_document, sweep_document
from gridward.formats.documents.attack_parts import AttackDocument, SweepDocument
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import DevicesPart
from gridward.formats.readers.dyr import read_dyr
from gridward.formats.stores.cache_folder import cache_folder
from gridward.formats.writers.attack_figures import attack_figures, sweep_figures
from gridward.formats.writers.attack_traces import trace_columns, trace_csv
from gridward.grid.model import Grid
from gridward.studies.attack import (
    Attack,
    attack_dispatches,
    choose_dispatches,
    dispatches_of,
    plant_position,
)
from gridward.studies.attack_sweep import sweep_attack
from gridward.studies.capped_dispatch import ConstrainedRun
from gridward.studies.scoring import StateKind
from gridward.studies.study import Study

if TYPE_CHECKING:
    import pandas as pd


class _AttackSettings(TypedDict, total=False):
    kind: AttackKind | None
    start_s: float | None
    duration_s: float | None
    set_point: SetPoint | None
    change: float | None
    frequency_hz: float | None


class AttackInputs(Inputs, _AttackSettings, total=False):
    """The attack's own keywords are the keys of the same name under [dynamics]."""


@dataclass(frozen=True, eq=False, repr=False)
class _Simulated(Result):
    _attack: Attack


class AttackResult(_Simulated, AttackDocument, DevicesPart):
    """One attack in the time domain, on the traditional and the constrained dispatch."""

    kind = "attack"
    _facts = (
        *("bus", "attack.description", "assumed", "traditional.stable", "traditional.f_min_hz"),
        *("traditional.f_max_hz", "traditional.max_voltage_change_pu", "constrained.stable"),
        *("constrained.f_min_hz", "constrained.f_max_hz", "constrained.max_voltage_change_pu"),
    )

    def traces(
        self, dispatch: Literal["traditional", "constrained"] = "traditional"
    ) -> "pd.DataFrame":
        """Every step of a simulation, with every bus's voltage."""
        import pandas as pd

        response = self._attack.responses[dispatch]
        return pd.DataFrame(trace_columns(response, self._attack.fleet.assumed))

    def _outdated(self, folder: Path) -> Iterator[Path]:
        yield from super()._outdated(folder)
        yield from folder.glob("attack-constrained-*")

    def _files(self) -> Iterator[tuple[str, str | bytes]]:
        for name, response in self._attack.responses.items():
            yield f"attack-{name}-traces.csv", trace_csv(response, self._attack.fleet.assumed)
        yield from attack_figures(self._attack, self.document)
        yield from super()._files()


class AttackSweepResult(Result, SweepDocument, DevicesPart):
    """The same attack on one plant after another, ranked."""

    kind = "sweep"
    _facts = ("attack.description", "assumed", "ranked_by", "rank_correlation")
    _preview = (
        "plants",
        "rank",
        "bus",
        "cq",
        "traditional.stable",
        "traditional.max_frequency_change_hz",
    )

    @property
    def rank_correlation(self) -> float | None:
        """Spearman's, of CQ with harm; None where there is nothing to rank."""
        return (self.document["rank_correlation"] or {}).get("spearman")

    def _files(self) -> Iterator[tuple[str, str | bytes]]:
        yield from sweep_figures(self.document)
        yield from super()._files()


class _WithoutTraces(Result, AttackDocument, DevicesPart):
    kind = AttackResult.kind


def attack(
    source: Source,
    bus: int,
    *,
    dyr: File | None = None,
    state: StateKind | None = None,
    method: Method | None = None,
    **inputs: Unpack[AttackInputs],
) -> AttackResult:
    """Simulate an attack on the plant at `bus`, in the traditional and the constrained dispatch.

    That is the capped one, or with `method="secure"` the secure one.
    With `state="pf"`, or if the case has no costs or no optimum, the first is its own dispatch,
    and the second the least redispatch from it, if any plant is restricted.
    """
    opened, data = _open(source, dyr, method, inputs, bus)
    done: list[Attack] = []

    def work(study: Study) -> Document:
        dispatches = choose_dispatches(study, state)
        done.append(attack_dispatches(dispatches, int(bus), study.settings.dynamics, data))
        return attack_document(done[0])

    return AttackResult(opened.compute(_WithoutTraces, work).document, done[0])


def attack_sweep(
    source: Source,
    *,
    dyr: File | None = None,
    state: StateKind | None = None,
    method: Method | None = None,
    **inputs: Unpack[AttackInputs],
) -> AttackSweepResult:
    """Attack every generator bus in turn, and rank them by the harm done."""
    opened, data = _open(source, dyr, method, inputs)

    def work(study: Study) -> Document:
        return sweep_document(sweep_attack(study, choose_dispatches(study, state), data))

    return opened.compute(AttackSweepResult, work)


def attack_on_run(study: Study, run: ConstrainedRun, bus: int, dyr: Path | None = None) -> Document:
    """The body of the attack's document, for dispatches that have been computed already."""
    data = _prepare(study.grid, dyr, bus)
    return attack_document(
        attack_dispatches(dispatches_of(run), bus, study.settings.dynamics, data)
    )


def _open(
    source: Source,
    dyr: File | None,
    method: Method | None,
    inputs: AttackInputs,
    bus: int | None = None,
) -> tuple[OpenStudy, DynamicData | None]:
    own = _AttackSettings.__optional_keys__
    flags = {f"dynamics.{key}": value for key, value in inputs.items() if key in own}
    if (
        inputs.get("kind") is None
        and (inputs.get("set_point"), inputs.get("change")) != (None,) * 2
    ):
        flags["dynamics.kind"] = "integrity"
    others = {key: value for key, value in inputs.items() if key not in own}
    opened = open_study(source, flags | {"policy.method": method}, dyr, **others)  # type: ignore[arg-type]
    with opened.explaining_errors():
        raise_faults(_idle_options(opened.study.settings.dynamics.kind, inputs))
        return opened, _prepare(opened.study.grid, opened.files.dyr, bus)


def _idle_options(kind: AttackKind, inputs: AttackInputs) -> Iterator[Fault]:
    idle = {"availability": ("set_point", "change"), "trip": ("set_point", "change", "duration_s")}
    for key in idle.get(kind, ()):
        if inputs.get(key) is not None:
            problem = f"it means nothing for the kind '{kind}'"
            yield Fault("options", key, problem, "Leave it out, or choose another kind.")


def _prepare(grid: Grid, dyr: Path | None, bus: int | None) -> DynamicData | None:
    """Find the faults of the bus and the DYR file before any dispatch is solved, and load ANDES."""
    data, faults = None, list[Fault]()
    with collecting(faults):
        if bus is not None:
            plant_position(grid, bus)
    with collecting(faults):
        if dyr:
            match_records(grid, data := read_dyr(dyr))
    raise_faults(faults)
    progress.status("Loading the simulator")
    import_andes()
    keep_code_in(cache_folder())
    return data
