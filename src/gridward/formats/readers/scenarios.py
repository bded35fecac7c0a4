"""The table of cyber scenarios. The rows of one name add up to one scenario."""

from collections import defaultdict
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from gridward.base.errors import Fault, InputError
from gridward.base.wording import suggestion
from gridward.cyber.settings import AttackerSettings
from gridward.formats.tables.cells import quoted
from gridward.formats.tables.read import read_table
from gridward.grid.model import Grid

_COLUMNS = ("scenario", "compromised", "patched", "blind_bus", "threat", "cyber")
_THREATS = ("all", "availability", "integrity")


@dataclass(frozen=True)
class Scenario:
    name: str
    place: str  # its first row
    attacker: AttackerSettings
    cyber: tuple[Path, ...]  # if any, they replace the study's cyber files


def read_scenarios(
    path: Path, grid: Grid, attacker: AttackerSettings
) -> tuple[list[Scenario], tuple[str, ...]]:
    """The scenarios, each added to the study's own `attacker`; and warnings."""
    table = read_table(path, "scenario")
    if not len(table):
        raise InputError(Fault(table.source, "", "it has no rows", "Add one for each scenario."))
    for key in (key for key in table.columns if key not in _COLUMNS):
        if get_close_matches(key, _COLUMNS):
            table.refuse(None, key, "there is no such column", suggestion(key, _COLUMNS))
        else:
            table.warn(f"the column {quoted(table.heading(key))} is not used.")
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(table.texts("scenario", required=True)):
        rows_of[name].append(row)
    compromised, patched, files = map(table.texts, ("compromised", "patched", "cyber"))
    blind, threats = table.bus_numbers("blind_bus", grid), table.texts("threat")
    scenarios = []
    for name, rows in rows_of.items():
        stated = {threats[row].lower(): row for row in rows if threats[row]}
        for threat, row in stated.items():
            if threat not in _THREATS:
                problem = f"{quoted(threat)} is not a threat"
                table.refuse(row, "threat", problem, suggestion(threat, _THREATS))
        if len(stated) > 1:
            table.refuse(rows[0], "threat", "the scenario has two threats", "Keep one.")
        changes = {
            "compromised": (*attacker.compromised, *filter(None, (compromised[r] for r in rows))),
            "patched": (*attacker.patched, *filter(None, (patched[r] for r in rows))),
            "blind_buses": (
                *attacker.blind_buses,
                *(blind[r] for r in rows if blind[r] is not None),
            ),
            "threat": next(iter(stated), attacker.threat),
        }
        cyber = tuple(path.parent / files[row].replace("\\", "/") for row in rows if files[row])
        scenarios.append(
            Scenario(name, table.place(rows[0]), attacker.model_copy(update=changes), cyber)
        )
    table.raise_faults()
    return scenarios, table.warnings
