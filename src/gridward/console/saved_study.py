"""The study that a console saves: offered at the next start, and never lost to a later save."""

import json
from contextlib import suppress
from itertools import count
from pathlib import Path

from pydantic import ValidationError

from gridward.api.source import OpenStudy
from gridward.base.errors import InputError
from gridward.console.choices import Choices
from gridward.console.state import AppliedChoices
from gridward.formats.study.study_file import read_study_file, study_file_text
from gridward.formats.writers.output import unwritable, write_atomically

STUDY_NAME = "console-study.toml"
_START = "# Before the operator's choices, the input files had: "


class SavedStudy:
    def __init__(self, folder: Path, opened: OpenStudy) -> None:
        self.path = folder / STUDY_NAME
        self._own_text: bytes | None = None  # what may be replaced, since this console has it
        self._earlier_start: Choices | None = None  # if this console goes on from the saved study
        self.offer = self._steps_in_file(opened)  # empty once it is taken up or saved over
        if any(self.path == Path(record["path"]).resolve() for record in opened.inputs):
            self._own_text, self._earlier_start = self._stored(), self._start_in_file()

    def save(self, scored: AppliedChoices) -> Path | None:
        """Returns where the study that was there has moved, unless it was this console's own."""
        start = self._earlier_start or Choices.made_in(scored.read.files.settings)
        text = study_file_text(scored.opened.files, self.path.parent)
        text += f"\n{_START}{json.dumps(start.model_dump(mode='json'))}\n"
        stored, kept = self._stored(), None
        if stored is not None and stored != self._own_text and stored != text.encode():
            names = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(1))
            kept = next(name for name in names if not name.exists())
            try:
                kept.write_bytes(stored)
            except OSError as error:
                raise unwritable(kept, error) from error
        write_atomically(self.path, text)
        self._own_text, self.offer = self._stored(), []
        return kept

    def _stored(self) -> bytes | None:
        try:
            return self.path.read_bytes() if self.path.is_file() else None
        except OSError as error:
            raise unwritable(self.path, error) from error

    def _steps_in_file(self, opened: OpenStudy) -> list[Choices]:
        """A file of another case, or a damaged one, is not offered. It is still never lost."""
        case = opened.files.case
        with suppress(InputError):
            saved, faults = read_study_file(self.path)
            if not faults and case and saved.case and saved.case.resolve() == case.resolve():
                now, wanted = map(Choices.made_in, (opened.files.settings, saved.settings))
                # What the operator left alone must not undo a later change of the input files.
                own = (self._start_in_file() or now).steps_to(wanted)
                steps = now.steps_to(wanted)
                return [one for one in steps if one in own or "compromised" in one.devices.values()]
        return []

    def _start_in_file(self) -> Choices | None:
        for line in (self._stored() or b"").splitlines():
            if line.startswith(_START.encode()):
                with suppress(ValidationError):
                    return Choices.model_validate_json(line[len(_START) :])
        return None
