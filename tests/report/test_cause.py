"""The "Why." paragraph and the instruction, on inputs whose wording is easy to get wrong."""

from copy import deepcopy

import pytest
from builders import RTS24

import gridward
from gridward.report.cause import attack_cause, cap_cause, risk_cause
from gridward.report.instruction import move_sentences, redispatch_figure
from gridward.report.pages import page

GATEWAY_TAKEN = {"attacker.compromised": ["gateway-east"]}


def why(document, **options):
    cause = attack_cause(document, **options)
    return " ".join(cause.sentences) if cause else ""


@pytest.fixture(scope="module")
def secured():
    return gridward.secure("rts24-scada", coordinated=True).document


def only(document, name):
    kept = deepcopy(document)
    for side in ("traditional", "constrained"):
        kept[side]["attacks"] = [row for row in kept[side]["attacks"] if row["name"] == name]
    return kept


def test_a_compromised_device_on_the_way_comes_first_and_is_not_taken_for_certain_harm():
    for words in (
        why(gridward.secure("rts24-scada", settings=GATEWAY_TAKEN).document),
        " ".join(cap_cause(gridward.run("rts24-scada", settings=GATEWAY_TAKEN).document).sentences),
    ):
        assert words.startswith("gateway-east is compromised. From there, with a probability of 0.")
        assert "restore gateway-east, and patch CVE-2099" in words


def test_the_risk_leads_with_the_device_the_flaw_the_megawatts_and_the_patch():
    risk = gridward.risk("rts24-scada").document
    words = " ".join(risk_cause(risk).sentences)
    assert "open plant 23, most likely by taking rtu-23 through CVE-2099-0101." in words
    assert "453.4 MW, of which another dispatch could keep 317.4 MW." in words
    assert "patch CVE-2099-0101 on rtu-23, to 4.3.0" in words
    assert words in page(risk)
    unsolved = dict.fromkeys(("load_lost_mw", "avoidable_mw", "risk_mw")) | {"failed": True}
    (row,) = (row for row in risk["attacks"] if row["name"] == "plant 18")
    assert (
        "is about 192" in risk_cause(risk | {"attacks": [row | {"basis": "screen"}]}).sentences[1]
    )
    row.update(unsolved)
    assert risk_cause(risk).attack is row and "lost is unknown." in risk_cause(risk).sentences[1]


def test_a_compromised_centre_leads_with_all_that_it_can_open_at_once():
    risk = gridward.risk("rts24-scada", settings={"attacker.compromised": ["scada"]}).document
    assert risk_cause(risk).attack["name"] == "coordinated scada"


def test_a_compromised_device_is_restored_and_not_only_patched():
    risk = gridward.risk("rts24-scada", settings={"attacker.compromised": ["rtu-16"]}).document
    assert risk_cause(risk).attack["probability_basis"] == "compromised"
    shared = [row for row in risk["attacks"] if row["name"] == "coordinated CVE-2099-0101"]
    for document in (risk, risk | {"attacks": shared}):
        assert "restore rtu-16" in risk_cause(document).sentences[-1]


def test_an_attack_of_unknown_loss_is_not_passed_over_for_a_dearer_one(secured):
    document = deepcopy(secured)
    (row,) = (row for row in document["constrained"]["attacks"] if row["name"] == "plant 18")
    row.update(failed=True, load_lost_mw=None)
    assert "open plant 18" in why(document) and "unknown under the secure" in why(document)


def test_a_shared_flaw_is_patched_on_all_its_devices(secured):
    words = why(only(secured, "coordinated CVE-2099-0101"))
    assert "at once, through CVE-2099-0101, which their devices share." in words
    assert "rtu-16" in words and "rtu-23" in words


def test_a_page_says_when_coordinated_attacks_are_left_out(secured):
    assert "are left out." in page(gridward.secure("rts24-scada").document)
    assert "are left out." not in page(secured)


def test_attacks_of_one_name_are_not_given_each_others_cost(secured):
    document = only(secured, "plant 23")
    document["costs"] = [{"name": "plant 23", "cause": "attack", "added_cost": 100.0}]
    assert "accounts for 100 $/h" in why(document)
    document["costs"] *= 2
    assert "accounts for" not in why(document)


def test_the_capped_dispatch_is_explained_by_an_attack_on_a_capped_bus(secured):
    assert "18" in why(secured, side="capped", buses=[18]).partition("The load lost")[0]
    assert why(secured, side="capped", buses=[3]) == ""


def test_an_override_is_not_blamed_on_a_device():
    settings = {"policy.overrides": [{"bus": 23, "action": "cap", "cap_mw": 300}]}
    run = gridward.run("rts24-scada", rho=0.99, settings=settings).document
    assert run["actions"] and cap_cause(run) is None


def test_a_dc_line_and_a_load_are_not_called_units(cli, tmp_path):
    case, inventory = tmp_path / "dc.m", tmp_path / "inventory.csv"
    line = "mpc.dcline = [23 6 1 10 10 0 0 1 1 0 200 -50 50 -50 50 0 0.01];\n"
    case.write_text(RTS24.read_text() + line)
    inventory.write_text("bus,device,cvss\n23,rtu,9.8\n")
    document = gridward.secure(case, cyber=inventory).document
    moves, sent = document["moves"], document["constrained"]["dc_lines"][0]["p_from_mw"]
    assert {12, 13} <= {move["generator"] for move in moves}  # the case has 11 units
    for words in (
        " ".join(move_sentences(document, moves)),
        " ".join(cli("secure", str(case), "--cyber", str(inventory))[1].split()),
    ):
        assert f"Set DC line 1 to send {sent:.1f} MW from bus 23 to bus 6." in words
        assert "unit 12" not in words and "unit 13" not in words
    terminals = [move for move in moves if move["generator"] > 11]
    assert redispatch_figure(document, terminals) == "Redispatch 0 MW"

    document["constrained"]["generators"][0]["controllable_load"] = True
    move = {"generator": 1, "bus": 1, "label": "", "change_mw": 30, "constrained_mw": -20}
    assert move_sentences(document, [move])[0] == "Set the load at bus 1 (unit 1) to 20.0 MW."
