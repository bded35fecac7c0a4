"""All 198 PGLib-OPF cases (typical, api and sad) against the library's BASELINE.md.

On its own it takes options, and can resume from a file of results:

    python -m benchmarks.pglib --solver ipopt --most-buses 3000 --typical --keep results.jsonl
"""

import argparse
import json
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from time import process_time

from benchmarks.harness import Report, pglib_case
from gridward.base.errors import NoSolutionError
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.formats.cases.read import read_case

SWEEP = True

_MOST_BUSES = 100_000
_ALLOWED = 1e-4


@dataclass(frozen=True)
class Outcome:
    case: str
    solver: str  # "none" if no dispatch was found
    above_baseline: float  # as a part of it
    violation: float
    iterations: int
    cpu_seconds: float

    def __str__(self) -> str:
        return (
            f"{self.case}: {self.above_baseline:+.4%}, by {self.solver} in {self.iterations} "
            f"iterations and {self.cpu_seconds:.2f} s, violation {self.violation:.1g}"
        )


def run(report: Report) -> None:
    sweep(report, baselines(_MOST_BUSES), OpfSettings())


def baselines(most_buses: int) -> dict[str, float]:
    """Each case's published cost in $/h, which has five digits."""
    costs = {}
    for line in pglib_case("").with_name("BASELINE.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("| pglib_opf_case"):
            _, name, buses, _, _, cost, *_ = line.split("|")
            if int(buses) <= most_buses:
                costs[name.strip().removeprefix("pglib_opf_case")] = float(cost)
    return costs


def sweep(
    report: Report, costs: dict[str, float], settings: OpfSettings, keep: Path | None = None
) -> None:
    lines = keep.read_text(encoding="utf-8").splitlines() if keep and keep.exists() else []
    done = {outcome.case: outcome for outcome in (Outcome(**json.loads(line)) for line in lines)}
    for case, cost in costs.items():
        if case not in done:
            done[case] = _solve(case, cost, settings)
            if keep:
                with keep.open("a", encoding="utf-8") as file:
                    print(json.dumps(asdict(done[case])), file=file)
        report.note(str(done[case]))
    _summarise(report, [done[case] for case in costs], settings)


def _solve(case: str, baseline: float, settings: OpfSettings) -> Outcome:
    grid, start = read_case(pglib_case(case)), process_time()
    try:
        found = solve_opf(grid, settings, explain=False)
    except NoSolutionError:
        return Outcome(case, "none", float("inf"), float("inf"), 0, process_time() - start)
    above, seconds = found.cost / baseline - 1, process_time() - start
    return Outcome(case, found.solver, above, found.max_violation, found.iterations, seconds)


def _summarise(report: Report, outcomes: list[Outcome], settings: OpfSettings) -> None:
    above = [outcome.case for outcome in outcomes if outcome.above_baseline > _ALLOWED]
    below = [outcome.case for outcome in outcomes if outcome.above_baseline < -_ALLOWED]
    claim = f"{len(outcomes)} cases no more than 0.01% above the baseline; exceptions: {above}"
    report.check(claim, not above)
    report.note(f"More than 0.01% below it: {below}")
    if settings.solver == "auto":
        others = [outcome.case for outcome in outcomes if outcome.solver != "gridward"]
        report.note(f"Not solved by the built-in solver: {others}")
        share = 100 * (1 - len(others) / len(outcomes))
        report.target("solved without the fallback", share, "%", at_least=85)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pglib")
    parser.add_argument("--solver", choices=["auto", "ipopt"], default="auto")
    parser.add_argument("--most-buses", type=int, default=_MOST_BUSES)
    parser.add_argument("--typical", action="store_true", help="leave out the api and sad cases")
    parser.add_argument("--keep", type=Path, help="add results to this file; skip those in it")
    options, report = parser.parse_args(), Report()
    costs = baselines(options.most_buses)
    if options.typical:
        costs = {case: cost for case, cost in costs.items() if "__" not in case}
    sweep(report, costs, OpfSettings(solver=options.solver), options.keep)
    return 1 if report.disagreements else 0


if __name__ == "__main__":
    sys.exit(main())
