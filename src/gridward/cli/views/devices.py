"""The statuses of the devices, for any summary."""

from collections.abc import Mapping

from gridward.cli.terminal import say
from gridward.formats.documents.statuses import status_sentence


def show_statuses(counts: Mapping[str, int]) -> None:
    if any(counts.values()):
        say(status_sentence(counts), "yellow" if counts["unknown"] else "")
