"""Which flags survive other weights, and the fitted weights."""

from typing import Any

from gridward.base.wording import counted
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.devices import show_compromise, show_statuses_or_gap
from gridward.report.sections import doubtful_and_firm, weights_headline

_BUSES_SHOWN = 14


def show_weights(document: dict[str, Any]) -> None:
    show_compromise(document)
    say(f"{document['case']}: {weights_headline(document).replace('ρ', 'rho')}.", "bold")
    show_statuses_or_gap(document["device_status"])
    if rows := doubtful_and_firm(document):
        table(
            ["Bus", "Verdict", "CQ", "Lowest", "Highest", "Flagged", "Acted on"],
            (
                [
                    *(row["bus"], row["verdict"]),
                    *(f"{row[key]:.3f}" for key in ("cq", "cq_low", "cq_high")),
                    f"{row['flagged_share']:.0%}",
                    f"{row['selected_share']:.0%}" if row["has_plant"] else "no plant",
                ]
                for row in rows[:_BUSES_SHOWN]
            ),
            text=["Verdict"],
        )
        say_rest(len(rows), _BUSES_SHOWN, "buses")
        say()
        say("A firm flag always holds; a fragile one may fall; a near bus may get one.", "dim")
        say(f"Percentages are of {document['variations']} random variations.", "dim")
    if document["fit"]:
        _show_fit(document["fit"])


def _show_fit(fit: dict[str, Any]) -> None:
    say()
    say(f"Weights fitted to {counted(len(fit['examples']), 'example')}:", "bold")
    table(
        ["Factor", "Present", "Fitted", ""],
        (
            [
                *(row["factor"], number(row["present"], 3), number(row["fitted"], 3)),
                "" if row["determined"] else "uncertain",
            ]
            for row in fit["weights"]
        ),
        text=["Factor", ""],
    )
    errors = [number(fit[f"{key}_rms_error"], 3) for key in ("present", "fitted", "held_out")]
    say("RMS error: {} now, {} fitted, {} on examples left out of the fit.".format(*errors))
    say("To use them, put this into the study file:")
    say("[score.weights]")
    for row in fit["weights"]:
        say(f'"{row["factor"]}" = {row["fitted"]}')
