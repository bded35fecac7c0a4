"""The statuses of the devices, for any summary."""

from collections.abc import Mapping
from typing import Any

from gridward.cli.terminal import say
from gridward.formats.documents.statuses import compromise_sentence, status_sentence


def show_compromise(document: dict[str, Any]) -> None:
    if sentence := compromise_sentence(document):
        say(sentence, "bold red")


def show_statuses(counts: Mapping[str, int]) -> None:
    if any(counts.values()):
        say(status_sentence(counts), "yellow" if counts["unknown"] else "")


def show_statuses_or_gap(counts: Mapping[str, int]) -> None:
    """Under the headline of a view that has no line to spare."""
    if any(counts.values()):
        show_statuses(counts)
    else:
        say()
