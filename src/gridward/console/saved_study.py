"""The study that a console saves: offered at the next start, and never lost to a later save."""

import json
from contextlib import suppress
from itertools import count
from pathlib import Path

from gridward.api.source import OpenStudy
from gridward.base.errors import InputError, raise_faults
from gridward.console.choices import Singles, singles_in
from gridward.console.state import AppliedChoices
from gridward.formats.study.study_file import read_study_file, study_file_text
from gridward.formats.writers.output import unwritable, write_atomically
from gridward.studies.study import Study

STUDY_NAME = "console-study.toml"
_START = "# Before the operator's choices, the input files had: "


class SavedStudy:
    def __init__(self, folder: Path, opened: OpenStudy) -> None:
        self.path = folder / STUDY_NAME
        self._own_text: bytes | None = None  # what may be replaced, since this console has it
        self._is_source = any(self.path == Path(one["path"]).resolve() for one in opened.inputs)
        if self._is_source:
            self._own_text = self._stored()
        now = singles_in(opened.files.settings, opened.study.grid)
        # What the input files held at the save. A study of the first release does not say.
        self._start = self._start_in_file() or {
            key: value for key, value in now.items() if value != "compromised"
        }
        self.not_restored: list[str] = []  # why the file, or some of its choices, cannot be used
        self._waiting = self._choices_in_file(opened, now)

    def offer(self, present: Study) -> Singles:
        """Only a mark of compromise may undo what a file or the operator has set since."""
        now, offered = singles_in(present.settings, present.grid) if self._waiting else {}, {}
        for key, value in self._waiting.items():
            start = self._start.get(key)
            is_operators = value != start and now.get(key) in (None, start)
            if value != now.get(key) and (is_operators or value == "compromised"):
                offered[key] = value
        return offered

    def take_up_all_but(self, refused: Singles) -> None:
        """`refused` has the reason for each choice that stays on offer."""
        self._waiting = {key: self._waiting[key] for key in refused}
        self.not_restored = list(refused.values())

    def save(self, scored: AppliedChoices) -> Path | None:
        """Returns where the study that was there has moved, unless it was this console's own."""
        start = (
            self._start
            if self._is_source
            else singles_in(scored.read.files.settings, scored.read.study.grid)
        )
        text = study_file_text(scored.opened.files, self.path.parent)
        text += f"\n{_START}{json.dumps(list(start.items()))}\n"
        stored, kept = self._stored(), None
        if stored is not None and stored != self._own_text and stored != text.encode():
            names = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(1))
            kept = next(name for name in names if not name.exists())
            try:
                kept.write_bytes(stored)
            except OSError as error:
                raise unwritable(kept, error) from error
        write_atomically(self.path, text)
        self._own_text = self._stored()
        self.take_up_all_but({})
        return kept

    def _stored(self) -> bytes | None:
        try:
            return self.path.read_bytes() if self.path.is_file() else None
        except OSError as error:
            raise unwritable(self.path, error) from error

    def _choices_in_file(self, opened: OpenStudy, now: Singles) -> Singles:
        """A file of another case, or a damaged one, is not offered. It is still never lost."""
        if not self.path.is_file():
            return {}
        try:
            saved, faults = read_study_file(self.path)
            raise_faults(faults)
        except InputError as error:
            self.not_restored = [str(error.faults[0])]
            return {}
        case = opened.files.case
        if not (case and saved.case and saved.case.resolve() == case.resolve()):
            return {}
        wanted = dict.fromkeys(now) | singles_in(saved.settings, opened.study.grid)
        return {key: value for key, value in wanted.items() if value != now.get(key)}

    def _start_in_file(self) -> Singles | None:
        for line in (self._stored() or b"").splitlines():
            if line.startswith(_START.encode()):
                with suppress(ValueError, TypeError, RecursionError):
                    return {
                        (name, key): value for (name, key), value in json.loads(line[len(_START) :])
                    }
        return None
