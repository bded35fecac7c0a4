"""What the pages of a secure dispatch are filled with."""

from collections.abc import Iterator

from gridward.base.wording import cost_unit, counted, standing_name
from gridward.formats.documents.records import Document
from gridward.report import assumptions, security_words
from gridward.report.attack_words import opened_by
from gridward.report.cause import attack_cause, attacks_side_by_side
from gridward.report.columns import cyber_columns, network_columns, side_columns
from gridward.report.decision import Card, added_cost, doubts, with_switching
from gridward.report.instruction import move_sentences, redispatch_figure
from gridward.report.sections import attack_paths
from gridward.report.words import megawatts, number


def security_values(document: Document) -> Document:
    """`document` is that of `secure`, or a run in its shape."""
    names, headline = security_words.side_names(document), security_words.headline(document)
    label = f"Cost, {cost_unit(document['traditional'])}"
    return {
        "security": document,
        "cause": attack_cause(document),
        "left_out": security_words.left_out(document),
        "headline": headline[0].upper() + headline[1:],
        "cards": [_left(document), with_switching(_moves(document), document), _price(document)],
        "side_names": list(names.values()),
        "comparison": security_words.comparison(document, label, number),
        "judged": attacks_side_by_side(document, list(names)),
        "costs": [
            r for r in document["costs"] if r["added_cost"] >= security_words.NOTICEABLE_COST
        ],
        "digits": security_words.mw_decimals(document["traditional"]),
        "cause_of": security_words.cause_of,
        "opened_by": opened_by,
    }


def secure_values(secure: Document) -> Document:
    titles = {key: f"{name} dispatch" for key, name in security_words.side_names(secure).items()}
    sides = [side_columns(title, secure[key], secure) for key, title in titles.items()]
    for side, key in zip(sides, titles, strict=True):
        side["subtitle"] = avoidable_subtitle(secure[key])
    return security_values(secure) | {
        "paths": attack_paths(secure, secure["traditional"]["scores"]),
        "facts": [
            *security_facts(secure),
            *assumptions.scoring_facts(secure, secure["traditional"]["scores"]),
            assumptions.rule_fact(secure),
            *(assumptions.solution_fact(title, secure[key]) for key, title in titles.items()),
        ],
        "data": {
            "network": network_columns(secure["traditional"]),
            "cyber": cyber_columns(secure["cyber"]),
            "sides": sides,
        },
    }


def avoidable_subtitle(side: Document) -> str:
    cost = f"{number(side['cost'], 0)} {cost_unit(side)}"
    return f"{cost} · {_avoidable(side)} avoidable" if side["attacks"] else cost


def security_facts(document: Document) -> Iterator[assumptions.Fact]:
    settings = document["provenance"]["settings"]
    together = "" if settings["secure"]["coordinated"] else " Coordinated attacks are not secured."
    yield (
        "Method",
        "The secure dispatch is the cheapest that leaves no avoidable loss in any attack with a "
        f"probability of {settings['harm']['credible']:g} or more. Where that cannot be had, it "
        f"has the least sum of probability × avoidable MW that was found.{together} The operator "
        f"gave {counted(len(settings['policy']['overrides']), 'override')}. It took "
        f"{counted(document['rounds'], 'round')}.",
    )
    yield assumptions.load_lost_fact(document)
    if band_hz := document["band_hz"]:
        yield (
            "Frequency",
            f"Governor reserve is kept for a band of {band_hz:g} Hz. The dips come from one swing "
            "equation with typical machine data, and not from a full simulation.",
        )


def _left(document: Document) -> Card:
    before, after = document["traditional"], document["constrained"]
    sentences = doubts(document["estimation"]) if document.get("estimation") else []
    figure = "Nothing was checked"
    if after["attacks"]:
        figure = f"{_avoidable(after)} avoidable"
        sentences.append(
            f"Summed over {counted(len(after['attacks']), 'credible attack')}, "
            f"{_avoidable(after)} is avoidable, against {_avoidable(before)} "
            f"under the {standing_name(document)} dispatch."
        )
    else:
        sentences.append("No attack is credible. That is not the same as safe.")
    if checked := document["outages_checked"]:
        failing = f"{after['failing_outages']:,} of {counted(checked, 'outage')} fail"
        figure = figure if after["attacks"] else failing
        sentences.append(f"{failing}, against {before['failing_outages']:,} before.")
    if unavoidable := document["unavoidable"]:
        worst = max(unavoidable, key=lambda row: row["unavoidable_mw"])
        sentences.append(
            f"Whatever the dispatch, {worst['name']} costs {megawatts(worst['unavoidable_mw'])} MW."
        )
    sentences += security_words.left_out(document)
    if document["unsecured"]:
        figure = "Only partly secured"
    return Card("What is left", figure, sentences)


def _moves(document: Document) -> Card:
    if not (moves := document["moves"]):
        return Card("What to do", "Move no MW", ["No unit's active power changes."])
    return Card("What to do", redispatch_figure(document, moves), move_sentences(document, moves))


def _price(document: Document) -> Card:
    if abs(document["added_cost"]) < security_words.NOTICEABLE_COST:
        return Card("What it costs", "Nothing", [])
    sentences, unit = [], cost_unit(document["traditional"])
    for most in document["costs"][:1]:
        cause = security_words.cause_of(most)
        sentences.append(f"Of that, {number(most['added_cost'], 0)} {unit} is for {cause}.")
    if capped := document.get("capped"):
        more = number(capped["cost"] - document["traditional"]["cost"], 0)
        left = f", and leaves {_avoidable(capped)} avoidable" * bool(capped["attacks"])
        sentences.append(f"The capped dispatch adds {more} {unit}{left}.")
    return Card("What it costs", added_cost(document), sentences)


def _avoidable(side: Document) -> str:
    mw, digits = side["avoidable_mw"], security_words.mw_decimals(side)
    return "an unknown amount" if mw is None else f"{number(mw, digits)} MW"
