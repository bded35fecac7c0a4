"""What the pages of attacks, patch plans, frontiers, batches and weights are filled with."""

from gridward.base.wording import attacked_names, cost_unit
from gridward.formats.documents.records import Document
from gridward.report.charts import Chart, Series, line_chart
from gridward.report.frontier_words import marked_points, meaning, standing
from gridward.report.sections import doubtful_and_firm, weights_headline
from gridward.report.time_ticks import clock_time, seconds_of
from gridward.report.words import constrained_title, number, traditional_title

_SCENARIOS_CHARTED = 12


def attacked_sides(document: Document) -> dict[str, str]:
    """The title and the key of each dispatch that was attacked."""
    return {f"{name.capitalize()} dispatch": key for key, name in attacked_names(document).items()}


def attack_values(attack: Document) -> Document:
    sides = {title: attack[key] for title, key in attacked_sides(attack).items()}
    start, duration = attack["attack"]["start_s"], attack["attack"]["duration_s"]
    span = ("attack", start, start + duration if duration else attack["end_s"])
    bus, nominal, band = attack["bus"], attack["nominal_hz"], attack["band_hz"]

    def chart(title: str, key: str, limits: tuple[str, list[float]] | None = None) -> Chart:
        series = []
        for label, side in sides.items():
            traces = side["traces"]
            # A bus that a switch joins to another is traced under that one's number, first.
            values = next(iter(traces[key].values())) if key == "vm_pu" else traces[key]
            series.append(Series(label, traces["time_s"], values))
        return line_chart(title, "Time, s", series, limits, span)

    charts = [
        chart("Frequency, Hz", "frequency_hz", ("limits", [nominal - band, nominal + band])),
        chart(f"Output of the plant at bus {bus}, MW", "plant_mw"),
        chart(f"Voltage at bus {bus}, pu", "vm_pu"),
        chart("Deepest voltage drop at any bus, pu", "lowest_voltage_change_pu"),
    ]
    return {"sides": sides, "charts": charts}


def sweep_values(sweep: Document) -> Document:
    return {"sides": attacked_sides(sweep)}


def patches_values(plan: Document) -> Document:
    by_risk = plan.get("by") == "risk"
    key, title = ("risk_mw", "Load at risk") if by_risk else ("exposed_mw", "Exposed generation")
    left = [plan["before"][key], *(step[f"{key}_after"] for step in plan["patches"])]
    series = Series("", range(len(left)), left)
    chart = line_chart(f"{title}, MW", "Steps taken", [series], counts_x=True)
    return {"charts": [chart], "by_risk": by_risk, "measure": key}


def frontier_values(frontier: Document) -> Document:
    by_risk = frontier.get("by") == "risk"
    key, title = ("exposed_mw", "Exposed generation, MW")
    if by_risk:
        key, title = ("expected_avoidable_mw", "Expected avoidable load, MW")

    def series(label: str, points: list[Document]) -> Series:
        known = [point for point in points if point.get(key) is not None]
        return Series(label, *([point[axis] for point in known] for axis in (key, "cost")))

    label = "The secure dispatch for each budget" if by_risk else "The least cost for each exposure"
    lines = [series(label, frontier["points"])]
    if frontier["rule"]["restricted_buses"]:
        lines.append(
            series("Capped dispatch" if by_risk else "The threshold rule", [frontier["rule"]])
        )
    values: Document = {"by_risk": by_risk, "standing": lambda point: standing(point, number, 1)}
    if by_risk:
        lines.append(series(traditional_title(frontier), [frontier["traditional"]]))
        values |= {"marked": marked_points(frontier), "meaning": meaning(frontier)}
    return values | {"charts": [line_chart(f"Cost, {cost_unit(frontier)}", title, lines)]}


def batch_values(batch: Document) -> Document:
    added = "Cost of security, $/h" if batch["objective"] == "cost" else "Added losses, MW"
    charts_of = {}
    for scenario in batch["scenarios"][:_SCENARIOS_CHARTED]:
        rows = [row for row in batch["series"] if row["scenario"] == scenario["scenario"]]
        exposed = {"Traditional dispatch": "traditional", constrained_title(batch): "constrained"}
        contents = {
            "Exposed generation, MW": {
                label: f"{key}_exposed_mw" for label, key in exposed.items()
            },
            added: {"": "added_cost"},
        }
        if "traditional_risk_mwh" in scenario:
            contents["Load at risk, MW"] = {name: f"{key}_risk_mw" for name, key in exposed.items()}
        charts_of[scenario["scenario"]] = [
            _over_steps(title, rows, keys) for title, keys in contents.items()
        ]
    load = _over_steps("Load, MW", rows, {"": "load_mw"})
    return {"charts_of": charts_of, "load_chart": load}


def _over_steps(title: str, rows: list[Document], keys: dict[str, str]) -> Chart:
    start = rows[0]["time"] if rows else None
    x = [seconds_of(row["time"]) if start else row["step"] for row in rows]
    series = [Series(label, x, [row[key] for row in rows]) for label, key in keys.items()]
    if not start:
        return line_chart(title, "Step", series, counts_x=True)
    return line_chart(title, f"Time, from {clock_time(start)}", series, times_x=True)


def weights_values(weights: Document) -> Document:
    return {"headline": weights_headline(weights), "rows": doubtful_and_firm(weights)}
