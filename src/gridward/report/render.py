"""The templates. Everything put into one is escaped, and a key that is missing is an error."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from gridward.base.wording import (
    constrained_name,
    cost_unit,
    counted,
    listing,
    named_buses,
    standing_name,
    traditional_name,
    unmet_cap,
)
from gridward.formats.documents.outages import worst_voltage
from gridward.formats.documents.statuses import compromise_sentence, status_sentence
from gridward.report import words
from gridward.report.assets import content_policy, script, styles
from gridward.report.attack_scenes import attack_key
from gridward.report.time_ticks import clock_time

COMMON_STYLES = tuple(
    f"report/static/{name}.css" for name in ("page", "tables", "diagram", "charts", "print")
)


def render(template: str, **values: Any) -> str:
    return environment().get_template(template).render(values)


def report_page(template: str, **values: Any) -> str:
    """A page that stands alone. It has a script only if it is given `data` to draw."""
    code = script("report/static/report.js") if "data" in values else ""
    style = styles(*COMMON_STYLES, "report/static/report.css")
    policy = content_policy(code, style, may_call_home=False)
    return render(template, script=code, style=style, policy=policy, **values)


@cache
def environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("gridward.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {
        "number": words.number,
        "mw": words.megawatts,
        "percent": words.percent,
        "restriction": words.restriction,
        "cost_unit": cost_unit,
        "constrained_name": constrained_name,
        "traditional_name": traditional_name,
        "standing_name": standing_name,
        "unmet_cap": unmet_cap,
        "worst_voltage": worst_voltage,
        "compromise": compromise_sentence,
        "statuses": status_sentence,
        "attack_key": attack_key,
        "clock_time": clock_time,
        "counted": counted,
        "listing": listing,
        "named_buses": named_buses,
    }
    return templates
