"""What every reader takes from a record: its CVEs, its one rating, and its remedy."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from gridward.base.wording import listing
from gridward.cyber.findings import Fix, Remedy
from gridward.cyber.join import VERSION_PREFERENCE
from gridward.cyber.vectors import Vector, base_scores, parse_vector

_CVE = re.compile(r"\bCVE[-_ ‐-―](\d{4})[-_ ‐-―](\d{4,19})\b", re.IGNORECASE)
_NO_FIX = re.compile(
    r"\bno (known )?(fix|patch|solution)|\bis (at )?end.of.life|\bis no longer supported", re.I
)
# The score that stands for a severity alone.
SEVERITIES = {"low": 2.0, "medium": 5.5, "high": 8.0, "critical": 9.5}
_LONGEST_TEXT = 300
# Half a step of the scale, and some room for rounding.
_SCORE_TOLERANCE = 0.051


def cves_in(text: str) -> list[str]:
    return list(dict.fromkeys(f"CVE-{year}-{number}" for year, number in _CVE.findall(text)))


def one_line(text: str) -> str:
    """A title or a piece of advice, fit for a table's cell."""
    line = " ".join(text[: 10 * _LONGEST_TEXT].split())
    return line if len(line) <= _LONGEST_TEXT else line[: _LONGEST_TEXT - 1] + "…"


class Rating(NamedTuple):
    vector: Vector | None = None
    score: float | None = None


class Rater:
    """Rates the records of one file, and gathers what was odd in them into a few warnings."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._notes: dict[str, list[str]] = defaultdict(list)

    def note(self, sentence: str, instance: str) -> None:
        self._notes[sentence].append(instance)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{self._source}: {sentence}: {listing(dict.fromkeys(instances), 4)}."
            for sentence, instances in self._notes.items()
        )

    def rate(self, record: str, given: Iterable[tuple[str, object]]) -> Rating:
        """From pairs of a vector and its stored score, either of which may be missing.

        Any vector beats any score. Of vectors, version 3 beats 4, which beats 2, and then the
        likelier wins. Of scores, the first wins.
        """
        ratings = [Rating(self._vector(record, v), self._score(record, s)) for v, s in given]
        if vectors := [(vector, score) for vector, score in ratings if vector]:
            vector, score = max(
                vectors, key=lambda pair: (VERSION_PREFERENCE[pair[0].version], pair[0].probability)
            )
            self.compare(record, vector, score)
            return Rating(vector, score)
        return next((rating for rating in ratings if rating.score is not None), Rating())

    def compare(self, record: str, vector: Vector, score: float | None) -> None:
        if score is not None and vector.is_complete:
            computed = base_scores(vector)
            if all(abs(score - value) > _SCORE_TOLERANCE for value in computed):
                self.note(
                    "the stored score disagrees with its vector, and the vector was used",
                    f"{record} ({score:g} against {computed[0]:g})",
                )

    def _vector(self, record: str, text: str) -> Vector | None:
        if text.strip().lower() in ("", "n/a", "null", "none"):
            return None
        try:
            return parse_vector(text)
        except ValueError as error:
            self.note("a vector cannot be read, and was passed over", f"{record} ({error})")
            return None

    def _score(self, record: str, stored: object) -> float | None:
        text = "" if stored is None else str(stored).strip().replace(",", ".")
        if text.lower() in ("", "n/a", "null", "none"):
            return None
        with suppress(ValueError):
            if 0 <= (score := float(text)) <= 10:
                return score
        self.note("a score is not from 0 to 10, and was passed over", f"{record} ({text[:20]!r})")
        return None


def remedy(fix: Fix, advice: str) -> Remedy:
    """Where a source has no field that says whether a fix exists, its advice may say so."""
    line = one_line(advice)
    if fix == "unknown" and _NO_FIX.search(line):
        fix = "none"
    return Remedy(fix, "" if line.lower() == "n/a" else line)
