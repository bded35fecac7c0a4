"""The study that a console saves: offered at the next start, and never lost to a later save."""

from contextlib import suppress
from itertools import count
from pathlib import Path

from gridward.api.source import OpenStudy
from gridward.base.errors import InputError
from gridward.console.choices import Choices
from gridward.formats.study.study_file import read_study_file, study_file_text
from gridward.formats.writers.output import unwritable, write_atomically

STUDY_NAME = "console-study.toml"


class SavedStudy:
    def __init__(self, folder: Path, opened: OpenStudy) -> None:
        self.path = folder / STUDY_NAME
        self._own_text: bytes | None = None  # what may be replaced, since this console has it
        self.offer = self._choices_in_file(opened)  # None once it is taken up or saved over
        if any(self.path == Path(record["path"]).resolve() for record in opened.inputs):
            self._own_text = self._stored()

    def save(self, opened: OpenStudy) -> Path | None:
        """Returns where the study that was there has moved, unless it was this console's own."""
        text, stored = study_file_text(opened.files, self.path.parent), self._stored()
        kept = None
        if stored is not None and stored != self._own_text and stored != text.encode():
            names = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(1))
            kept = next(name for name in names if not name.exists())
            try:
                kept.write_bytes(stored)
            except OSError as error:
                raise unwritable(kept, error) from error
        write_atomically(self.path, text)
        self._own_text, self.offer = self._stored(), None
        return kept

    def _stored(self) -> bytes | None:
        try:
            return self.path.read_bytes() if self.path.is_file() else None
        except OSError as error:
            raise unwritable(self.path, error) from error

    def _choices_in_file(self, opened: OpenStudy) -> Choices | None:
        """A file of another case, or a damaged one, is not offered. It is still never lost."""
        case = opened.files.case
        with suppress(InputError):
            saved, faults = read_study_file(self.path)
            if not faults and case and saved.case and saved.case.resolve() == case.resolve():
                choices = Choices.between(opened.files.settings, saved.settings)
                return choices if choices != Choices() else None
        return None
