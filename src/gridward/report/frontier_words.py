"""A frontier in words, for the page and the terminal."""

from gridward.base.wording import counted, decimals_for, traditional_name
from gridward.formats.documents.records import Document
from gridward.report.security_words import NumberFormat


def standing(point: Document, number: NumberFormat, decimals: int = 2) -> str:
    """The figure that the frontier traces."""
    if "unsecured" not in point:
        exposed = point["exposed_mw"]
        return f"{number(exposed, decimals_for(exposed, decimals))} MW exposed"
    if (mw := point.get("expected_avoidable_mw")) is None:
        return "an unknown loss"
    return f"{number(mw, decimals_for(mw, decimals))} MW expected avoidable"


def meaning(frontier: Document) -> str:
    text = (
        "Expected avoidable MW is probability x avoidable load, summed over "
        f"{counted(frontier['credible_attacks'], 'credible attack')}: each budget minimises it."
    )
    if "risk_mw" in frontier["points"][0]:
        text += (
            " The system's risk is that of 'gridward risk'. It also counts unavoidable loss and "
            "unlikely attacks, so it need not fall."
        )
    return f"{text} A dash is unknown."


def marked_points(frontier: Document) -> list[tuple[str, Document]]:
    """The points by cost, with the traditional and the capped dispatch among them."""
    start, rule = frontier["traditional"], frontier["rule"]
    points = [("", point) for point in frontier["points"] if point["cost"] != start["cost"]]
    if points and not points[-1][1]["unsecured"]:
        points[-1] = ("secure", points[-1][1])
    unmet = ", caps not met" * (rule["status"] == "caps_not_met")
    points += [(f"capped{unmet}", rule)] * bool(rule["restricted_buses"])
    first = traditional_name(frontier), start | {"added_cost": 0.0, "added_cost_percent": 0.0}
    return [first, *sorted(points, key=lambda pair: pair[1]["cost"])]
