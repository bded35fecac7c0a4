"""The groups of typed attributes that several results share."""

from typing import TYPE_CHECKING

from gridward.api.result import Tables

if TYPE_CHECKING:
    import pandas as pd


class StateTables(Tables):
    """An operating point."""

    @property
    def status(self) -> str:
        return self.document["status"]

    @property
    def losses_mw(self) -> float:
        return self.document["losses_mw"]

    @property
    def buses(self) -> "pd.DataFrame":
        return self.table("buses")

    @property
    def generators(self) -> "pd.DataFrame":
        return self.table("generators")

    @property
    def branches(self) -> "pd.DataFrame":
        return self.table("branches")


class DispatchTables(StateTables):
    """An operating point that an optimal power flow chose."""

    @property
    def cost(self) -> float:
        """In $/h; for a case with no costs, the total generation in MW."""
        return self.document["cost"]

    @property
    def solver(self) -> str:
        return self.document["solver"]

    @property
    def max_violation(self) -> float:
        """The largest error in the power-flow equations or excess over a limit, in per unit."""
        return self.document["max_violation"]


class ScoreTables(StateTables):
    """An operating point with the score of each bus."""

    @property
    def scores(self) -> "pd.DataFrame":
        return self.table("scores")

    @property
    def flagged(self) -> list[int]:
        return [row["bus"] for row in self.document["scores"] if row["flagged"]]

    @property
    def exposed_mw(self) -> float:
        return self.document["exposed_mw"]


class ScoredDispatchTables(DispatchTables, ScoreTables):
    """One of the two dispatches of a run."""
