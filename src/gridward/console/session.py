"""The console without its page: a study kept alive while an operator works on it.

A change of choices rescores at once in the caller's thread. One thread follows the input files and
solves what their changes need; another does the dispatches and attacks that are asked for.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from threading import Condition, Event, Thread
from typing import Unpack

from gridward.api.run import RunResult
from gridward.api.secure import SecureResult
from gridward.api.source import Inputs, OpenStudy, Source
from gridward.api.watch_files import Follower
from gridward.api.weights import WeightsResult, read_examples, weigh
from gridward.base import progress
from gridward.base.errors import Fault, GridwardError, InputError
from gridward.console.choices import Choices, Singles
from gridward.console.saved_study import SavedStudy
from gridward.console.state import AppliedChoices, Attacked, ConsoleState, Dispatched
from gridward.dispatch.policy_settings import Method
from gridward.dynamics.settings import AttackKind
from gridward.formats.documents.records import Document
from gridward.formats.documents.run import run_document
from gridward.formats.documents.secure import secure_document
from gridward.formats.stores.decision_log import append_decision, decision_entry, read_decisions
from gridward.formats.study.settings import changed_settings
from gridward.studies.baseline_keeper import BaselineKeeper
from gridward.studies.capped_dispatch import ConstrainedRun
from gridward.studies.constrained_dispatch import constrained_dispatch
from gridward.studies.n1 import compare_under_outages
from gridward.studies.scoring import Baseline, StateKind, traditional_baseline
from gridward.studies.study import Study
from gridward.studies.three_dispatches import compare_dispatches
from gridward.studies.weights import check_spread

LOG_NAME = "decisions.jsonl"
_POLL_S = 0.25
_REASONS_SHOWN = 20


class NotNowError(GridwardError):
    """A request that is well formed, but does not fit the console's present state."""


class _Activity:
    """What one thread is doing; empty while it rests."""

    def __init__(self, text: str = "") -> None:
        self.text = text

    def status(self, text: str) -> None:
        self.text = text

    notice = status


class Console:
    """Use it in a `with` block. `folder` gets the saved study and the decision log."""

    def __init__(
        self,
        source: Source,
        folder: Path,
        state: StateKind | None = None,
        method: Method | None = None,
        **inputs: Unpack[Inputs],
    ) -> None:
        self.folder, self.state = folder.resolve(), ConsoleState()
        self._follower = Follower(source, {"opf.start": state, "policy.method": method}, **inputs)
        has_case = self._follower.opened.files.case is not None
        self._is_in_files = has_case and not isinstance(inputs.get("factors"), Mapping)
        self.saved = SavedStudy(self.folder, self._follower.opened)
        self._changed, self._closed, self._look_again = Condition(), Event(), Event()
        self._jobs: dict[str, Callable[[], None]] = {}  # waiting; a later one replaces its like
        self._following, self._working = _Activity("Starting"), _Activity()
        self._keeper = BaselineKeeper(traditional_baseline)
        self._numbers = count(1)
        self._threads = [Thread(target=loop, daemon=True) for loop in (self._follow, self._work)]

    def __enter__(self) -> "Console":
        self._look_again.set()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Waits for a solver that is running, which cannot be stopped halfway."""
        self._closed.set()
        with self._changed:
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    @property
    def case(self) -> str:
        return self._follower.opened.study.grid.source

    def now(self) -> tuple[ConsoleState, str | None]:
        """The state, and what is being computed, if anything."""
        with self._changed:
            waiting = "Waiting to start" if self._jobs else None
            return self.state, self._working.text or self._following.text or waiting

    def scored(self) -> AppliedChoices:
        if (scored := self.state.scored) is None:
            raise NotNowError("There are no scores yet.")
        return scored

    def dispatched(self) -> Dispatched:
        if (dispatched := self.state.dispatched) is None:
            raise NotNowError("There is no dispatch yet.")
        return dispatched

    def choose(self, changes: Choices | None) -> None:
        """Add to the operator's choices, or with None drop them all. A fault changes nothing."""
        with self._changed:
            old = self.scored()
            choices = old.choices.followed_by(changes) if changes else Choices()
            scored = AppliedChoices.of(old.read, choices, old.scoring.baseline, old)
            self.state = self.state.with_scores(scored)
            if self.state.stale_reasons:  # the old choices may be what the new files refused
                self._look_again.set()

    def start_dispatch(self) -> None:
        self.scored()
        self._start("dispatch", self._dispatch)

    def start_comparison(self) -> None:
        self.dispatched()
        self._start("comparison", self._compare)

    def start_attack(self, bus: int, kind: AttackKind | None) -> None:
        """On the dispatches as they stand when the simulation begins."""
        from gridward.studies.attack import plant_position

        plant_position(self.dispatched().scored.opened.study.grid, bus)
        self._start("attack", lambda: self._attack(bus, kind))

    def weigh(self, spread: float, examples: Mapping[int, float] | None) -> Document:
        check_spread(spread)
        scored = self.scored()
        wanted = read_examples(scored.opened.study, examples or None)
        result = scored.opened.compute(
            WeightsResult, lambda _: weigh(scored.scoring, spread, wanted)
        )
        return result.document

    def save_study(self) -> Path | None:
        """Returns where an earlier console's study has moved, if one was in the way."""
        if not self._is_in_files:
            problem = "a network or factors from Python have no file that a study could name"
            raise InputError(Fault("", "", problem, "Save them as files, and serve those."))
        with self._changed:
            return self.saved.save(self.scored())

    def saved_choices(self, scored: AppliedChoices | None) -> Singles:
        return self.saved.offer((scored.opened if scored else self._follower.opened).study)

    def restore_study(self) -> None:
        """Take up the choices that an earlier console saved, and dispatch with them.

        Those that no longer fit the input files stay on offer, with the reason.
        """
        with self._changed:
            if not (offer := self.saved_choices(self.scored())):
                raise NotNowError("No saved study is on offer.")
            self.saved.take_up_all_but(self._choose_what_fits(offer))
        self.start_dispatch()

    def _choose_what_fits(self, singles: Singles) -> Singles:
        """Returns the reason for each that does not. By halves, since each try scores the grid."""
        try:
            self.choose(Choices.of(singles))
        except InputError as error:
            if len(singles) == 1:
                return dict.fromkeys(singles, str(error))
            items, half = list(singles.items()), len(singles) // 2
            first, second = (dict(part) for part in (items[:half], items[half:]))
            return self._choose_what_fits(first) | self._choose_what_fits(second)
        return {}

    def accept(self, number: int, note: str) -> Document:
        """Log the dispatch of this number once, if it is still the one on offer."""
        with self._changed:
            dispatched, outdated_by = self.dispatched(), self.state.outdated_by
            if number != dispatched.number:
                raise NotNowError(
                    f"The present dispatch is number {dispatched.number}, not {number}."
                )
            if outdated_by == "settings":
                raise NotNowError("The settings have changed since this dispatch. Dispatch again.")
            if (logged := self.state.acceptance) and logged["note"] == note:
                return logged
            is_behind = outdated_by == "inputs" or bool(self.state.stale_reasons)
            entry = decision_entry(dispatched.document, note, is_behind)
            append_decision(self.folder / LOG_NAME, entry)
            self.state = replace(self.state, acceptance=entry)
        return entry

    def decisions(self) -> tuple[list[Document], list[str]]:
        return read_decisions(self.folder / LOG_NAME)

    def _start(self, name: str, job: Callable[[], None]) -> None:
        with self._changed:
            self._jobs[name] = job
            self._changed.notify_all()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._working.text = ""
                self._changed.wait_for(lambda: self._jobs or self._closed.is_set())
                if self._closed.is_set():
                    return
                job = self._jobs.pop(next(iter(self._jobs)))
                self._working.text = "Starting"
                self.state = replace(self.state, failure=None)
            with _reasons_of_failure() as reasons, progress.listening(self._working):
                job()
            with self._changed:
                self.state = replace(self.state, failure="\n".join(reasons) or None)

    def _dispatch(self) -> None:
        scored, runs = self.scored(), list[ConstrainedRun]()

        def work(study: Study) -> Document:
            baseline, threat = scored.scoring.baseline, scored.scoring.threat
            runs.append(constrained_dispatch(study, baseline, threat, cascades=True))
            return run_document(runs[0], compare_under_outages(runs[0]))

        document = scored.opened.compute(RunResult, work).document
        dispatched = Dispatched(next(self._numbers), scored, runs[0], document)
        with self._changed:
            self.state = self.state.with_dispatch(dispatched)

    def _compare(self) -> None:
        dispatched = self.dispatched()
        known = dispatched.scored.scoring.baseline, dispatched.scored.scoring.threat
        document = dispatched.scored.opened.compute(
            SecureResult, lambda study: secure_document(compare_dispatches(study, *known))
        ).document
        with self._changed:
            self.state = self.state.with_comparison(dispatched, document)

    def _attack(self, bus: int, kind: AttackKind | None) -> None:
        from gridward.api.attack import attack_on_run

        dispatched = self.dispatched()
        opened = dispatched.scored.opened
        settings = changed_settings(opened.study.settings, {"dynamics.kind": kind})
        opened = replace(opened, study=replace(opened.study, settings=settings))
        result = opened.compute(
            Attacked, lambda study: attack_on_run(study, dispatched.run, bus, opened.files.dyr)
        )
        with self._changed:
            self.state = self.state.with_attack(result.document | {"dispatch": dispatched.number})

    def _follow(self) -> None:
        while not self._closed.is_set():
            is_news = False
            with _reasons_of_failure() as reasons, progress.listening(self._following):
                if is_news := bool(self._follower.poll()) or self._look_again.is_set():
                    self._look_again.clear()
                    self._adopt(self._follower.opened)
            with self._changed:
                if is_news or reasons:
                    reasons = [*map(str, self._follower.faults), *reasons][:_REASONS_SHOWN]
                    self.state = replace(self.state, stale_reasons=tuple(reasons))
                self._following.text = ""
            self._closed.wait(_POLL_S)

    def _adopt(self, read: OpenStudy) -> None:
        old = self.state.scored
        if old and old.read is read:
            return
        kept = self._keeper.baseline_for(read.study, old.scoring if old else None)
        self._show(_measured_as(read, old.read) if old and kept.failure else read, kept.baseline)
        if kept.failure:
            raise kept.failure.with_traceback(None)

    def _show(self, read: OpenStudy, baseline: Baseline) -> None:
        with self._changed:
            old = self.state.scored
            choices = _after_news(old, read) if old else Choices()
            scored = AppliedChoices.of(read, choices, baseline, old)
            self.state = self.state.with_scores(scored)
            if not old or old.read.inputs != read.inputs:
                self.start_dispatch()


def _after_news(old: AppliedChoices, read: OpenStudy) -> Choices:
    """An older mark must not hide a compromise that the study file has just got."""
    before, after = (set(one.files.settings.attacker.compromised) for one in (old.read, read))
    return old.choices.yielding_to(after - before)


def _measured_as(new: OpenStudy, old: OpenStudy) -> OpenStudy:
    """`new`, with the measurements of `old`."""
    earlier = next((record for record in old.inputs if record["role"] == "measurements"), None)
    inputs = (earlier if record["role"] == "measurements" else record for record in new.inputs)
    study = replace(new.study, measurements=old.study.measurements)
    return replace(new, study=study, inputs=tuple(filter(None, inputs)))


@contextmanager
def _reasons_of_failure() -> Iterator[list[str]]:
    """Collects an error's lines instead of raising it: a dead thread would look like calm."""
    reasons: list[str] = []
    try:
        yield reasons
    except GridwardError as error:
        reasons += str(error).splitlines()
    except Exception as error:
        logging.getLogger("gridward").exception("The console met an internal error.")
        reasons.append(f"An internal error ({type(error).__name__}). The terminal has the details.")
