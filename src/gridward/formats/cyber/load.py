"""Any mix of cyber files, each kind told from its content, read and joined."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gridward.cyber.inventory import Inventory
from gridward.cyber.join import join
from gridward.formats.cyber.inventory_table import (
    LINK_COLUMNS,
    read_inventory_table,
    read_links_table,
)
from gridward.formats.tables.read import TableFile
from gridward.grid.model import Grid


def read_inventory(paths: Sequence[Path], grid: Grid) -> Inventory:
    files = [TableFile.at(path) for path in paths]
    evidence = [
        read_links_table(file) if file.has(*LINK_COLUMNS) else read_inventory_table(file, grid)
        for file in files
    ]
    return replace(join(evidence, grid.dead_buses), files=tuple(paths))
