"""Programs written against a release keep working: its surface only grows."""

from pathlib import Path

import pytest
from release.released_surface import FACTS, python_facts

import gridward

RELEASED = (Path(__file__).parent / "surface-0.1.0.txt").read_text(encoding="utf-8").splitlines()
# Defaults that changed on purpose, as docs/upgrade.md tells. None leaves the choice to the case.
CHANGED = {
    fact
    for verb in ("score", "watch", "weights", "n1")
    for fact in (
        f"command {verb} --state has the default 'opf'",
        f"python {verb}() has the default state='opf'",
    )
}


def lost(area):
    released = {fact for fact in RELEASED if fact.startswith(area)}
    assert len(released) > 50
    return sorted(released - CHANGED - set(FACTS[area]()))


@pytest.mark.parametrize("area", FACTS)
def test_nothing_released_is_removed_or_changed(area):
    if area == "route":
        pytest.importorskip("fastapi")
    assert lost(area) == []


@pytest.mark.parametrize(
    ("replacement", "is_break"),
    [
        (lambda case, folder=".", *, force=False: None, False),
        (lambda case, folder=".", force=False: None, False),
        (lambda case, folder=".", *, force: None, True),
        (lambda case, force=False, folder=".": None, True),
        (lambda case, *, folder=".": None, True),
        (lambda case, /, folder=".": None, True),
        (lambda source, folder=".": None, True),
        (lambda case, folder="study": None, True),
        (lambda case: None, True),
    ],
)
def test_the_guard_tells_an_addition_from_a_break(monkeypatch, replacement, is_break):
    monkeypatch.setitem(vars(gridward), "init", replacement)
    released = {fact for fact in RELEASED if fact.startswith("python init")}
    assert bool(released - set(python_facts())) == is_break
