"""The verb batch."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

from gridward.api.result import Result
from gridward.api.source import File, Inputs, OpenStudy, Source, open_study, read_devices
from gridward.base import progress
from gridward.base.errors import Fault, InputError, collecting, raise_faults
from gridward.base.kernels import thread_count
from gridward.base.wording import listing
from gridward.dispatch.policy_settings import Method
from gridward.formats.documents.batch import BatchDocument, batch_document
from gridward.formats.documents.provenance import input_records
from gridward.formats.documents.records import Document
from gridward.formats.documents.summary import Summary
from gridward.formats.readers.profile import read_profile
from gridward.formats.readers.scenarios import read_scenarios
from gridward.formats.stores.batch_manifest import default_folder_name, manifest_of
from gridward.formats.stores.batch_store import BatchStore, read_rows
from gridward.studies.batch import Job
from gridward.studies.batch_cluster import require_extra, run_parts
from gridward.studies.batch_summary import summarise
from gridward.studies.study import Study
from gridward.studies.threat import Threat, assess_threat

if TYPE_CHECKING:
    import pandas as pd


class BatchResult(Result, BatchDocument):
    """Both dispatches over many hours and scenarios, summed and step by step."""

    kind = "batch"
    _facts = ("steps", "resumed_steps", "start", "end", "method", "objective", "folder")
    _preview = (
        "scenarios",
        "scenario",
        "hours",
        "caps_not_met_hours",
        "no_solution_hours",
        "cost_of_security",
    )

    def _summary(self) -> Summary:
        more = ("partly_secured_hours",) * (self.document.get("method") == "secure")
        return self._summary_of((*self._preview[:3], *more, *self._preview[3:]))

    @property
    def rows(self) -> "pd.DataFrame":
        """Every step under every scenario, read from the batch's folder."""
        return read_rows(Path(self.document["folder"]))


def batch(
    source: Source,
    *,
    profile: File,
    out: File | None = None,
    scenarios: File | None = None,
    timezone: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    method: Method | None = None,
    rho: float | None = None,
    select: Literal["cyber", "all"] | None = None,
    action: Literal["minimum", "fixed", "continuous", "disconnect"] | None = None,
    solver: Literal["auto", "ipopt"] | None = None,
    risk: bool = False,
    **inputs: Unpack[Inputs],
) -> BatchResult:
    """Run the whole loop for each step of a load profile, keeping the rows in the folder `out`.

    Called again, it computes only what is missing. With no `scheduler` it starts local worker
    processes, so a script must call it under `if __name__ == "__main__":`. With `risk`, each
    row also has the system's MW at risk under both dispatches. `method` is as for `run`.
    """
    require_extra()
    raise_faults(_option_faults(scheduler, workers))
    flags = {
        "score.rho": rho,
        "policy.method": method,
        "policy.select": select,
        "policy.action": action,
        "opf.solver": solver,
    }
    opened = open_study(source, flags, **inputs)
    with opened.explaining_errors():
        faults: list[Fault] = []
        with collecting(faults):
            loads = read_profile(Path(profile), opened.study.grid, timezone)
        threats, notes = _threats(opened, Path(scenarios) if scenarios else None, faults)
        raise_faults(faults)
        job = Job(replace(opened.study, measurements=None), loads.spread, threats, risk)
        manifest = manifest_of(job, loads)
        folder = Path(out or default_folder_name(manifest))
        store = BatchStore(folder, manifest, loads)
    if opened.study.measurements:
        notes.append("The measurements are not used: the profile gives the loads.")
    if opened.study.settings.opf.start == "pf":
        notes.append(
            "opf.start is not used: the case's own dispatch is not for the profile's loads."
        )

    def work(study: Study) -> Document:
        computed, damaged = _fill(store, job, scheduler, workers)
        with progress.stage("summary", "Adding up the results"):
            body = batch_document(
                summarise(store.rows(), len(loads.steps)),
                loads,
                objective="losses" if study.grid.active_costs is None else "cost",
                folder=folder,
                resumed_steps=len(loads.steps) - computed,
                threats=threats,
                has_risk=risk,
                method=study.settings.policy.method,
            )
        body["warnings"] += store.warnings(has_new_rows=computed > 0)
        if damaged:
            body["warnings"].append(f"Damaged, and so computed again: {listing(damaged)}.")
        return body

    tables = input_records("profile", [Path(profile)])
    tables += input_records("scenarios", [Path(scenarios)] if scenarios else [])
    warnings = (*opened.warnings, *loads.warnings, *opened.study.scoring_warnings, *notes)
    opened = replace(opened, inputs=(*opened.inputs, *tables), warnings=warnings)
    return opened.compute(BatchResult, work)


def _option_faults(scheduler: str | None, workers: int | None) -> Iterator[Fault]:
    if workers is not None and workers < 1:
        yield Fault("options", "workers", f"it is {workers}", "Ask for at least 1.")
    if workers is not None and scheduler is not None:
        problem = "a scheduler has its own workers"
        yield Fault("options", "workers", problem, "Give workers or a scheduler, not both.")


def _threats(
    opened: OpenStudy, table: Path | None, faults: list[Fault]
) -> tuple[dict[str, Threat], list[str]]:
    """Each scenario's threat, and warnings. What is wrong goes into `faults`."""
    study = opened.study
    if table is None:
        threat = assess_threat(study)
        return {"base": threat}, [*threat.warnings]
    try:
        scenarios, warnings = read_scenarios(table, study.grid, study.settings.attacker)
    except InputError as error:
        faults += error.faults
        return {}, []
    threats, notes = {}, [*warnings]
    for scenario in scenarios:
        try:
            inventory = (
                read_devices(scenario.cyber, study.grid, opened.files.held)
                if scenario.cyber
                else study.inventory
            )
            settings = study.settings.model_copy(update={"attacker": scenario.attacker})
            threats[scenario.name] = assess_threat(
                replace(study, inventory=inventory, settings=settings)
            )
            notes += [*inventory.warnings, *threats[scenario.name].warnings]
        except InputError as error:
            faults += [Fault(table.name, scenario.place, str(fault), "") for fault in error.faults]
    return threats, notes


def _fill(
    store: BatchStore, job: Job, scheduler: str | None, workers: int | None
) -> tuple[int, list[str]]:
    """Compute the missing parts. Returns the number of their steps, and the damaged files."""
    with progress.stage("steps", "Looking for finished parts"):
        missing, damaged = store.unfinished()
        total, done = sum(len(store.steps(part)) for part in missing), 0
        if missing:
            report = progress.counter("Steps solved", total)
            parts = ((part, store.steps(part)) for part in missing)
            count = min(workers or thread_count(), len(missing))
            with closing(run_parts(job, parts, scheduler, count)) as results:
                for part, rows in results:
                    store.write(part, rows)
                    done += len(store.steps(part))
                    report(done)
    return total, damaged
