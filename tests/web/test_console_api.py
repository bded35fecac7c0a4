import json
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from builders import RTS24

import gridward
from gridward.console import session
from gridward.console.state import ConsoleState
from gridward.formats.writers.output import write_atomically

httpx = pytest.importorskip("httpx")

SCRIPT = "<script>alert(1)</script>"


def cq(document):
    return {row["bus"]: row["cq"] for row in document["scores"]}


def change(client, **choices):
    answer = client.patch("/api/settings", json=choices)
    assert answer.status_code == 200, answer.text
    return answer.json()


def dispatch(client):
    assert client.post("/api/dispatch").status_code == 202
    assert client.status_when()["failure"] is None
    return client.get("/api/dispatch").json()


def add_to(path, text):
    write_atomically(path, path.read_text() + text)


def test_choices_rescore_as_the_library_does_without_a_new_optimum(client, study, monkeypatch):
    weights = {"qcr": 0.9, "crpi": 0.1, "bc": 0.3}
    marks = {"attacker": {"compromised": ["=1+1"], "patched": [SCRIPT]}}
    expected = gridward.score(study, rho=0.1, weights=weights, settings=marks).document
    monkeypatch.setattr("gridward.studies.scoring.solve_opf", None)
    change(client, weights=weights, devices={"=1+1": "compromised"})
    status = change(client, rho=0.1, devices={SCRIPT: "patched"})
    assert status["changed"] and status["outdated_by"] == "settings" and not status["busy"]
    found = client.get("/api/scores").json()
    assert cq(found) == pytest.approx(cq(expected), abs=1e-9)
    assert found["exposed_mw"] == pytest.approx(expected["exposed_mw"])
    status = client.delete("/api/settings").json()
    assert not status["changed"] and status["outdated_by"] is None


def test_the_saved_study_repeats_the_dispatch(client):
    generators = {"7": {"action": "keep"}, "3": {"action": "cap", "cap_mw": 100}}
    change(client, rho=0.22, generators=generators, devices={"=1+1": "compromised"})
    change(client, action="fixed", alpha=0.9)
    shown = dispatch(client)
    assert {action["bus"] for action in shown["actions"]} == {7, 23}
    again = gridward.run(client.post("/api/study").json()["path"]).document
    assert again["provenance"]["settings"] == shown["provenance"]["settings"]
    assert again["constrained"]["cost"] == pytest.approx(shown["constrained"]["cost"], rel=1e-9)
    assert cq(again["constrained"]) == pytest.approx(cq(shown["constrained"]), abs=1e-7)


def test_a_bad_choice_is_explained_and_changes_nothing(client):
    before = client.get("/api/status").json()
    bodies = {
        '{"rho": 2}': "score.rho",
        '{"rho": NaN}': "finite",
        '{"weights": {"qcr": 1}}': "below 1",
        '{"weights": {}}': "score.weights",
        '{"weights": {"qrc": 0.5}}': "Did you mean 'qcr'",
        '{"rho": 0.3, "devices": {"nobody": "patched"}}': "no device 'nobody'",
        '{"generators": {"99": {"action": "keep"}}}': "no generator 99",
        '{"generators": {"7": {"action": "keep", "cap_mw": 5}}}': "only with the action 'cap'",
        '{"generators": {"7": {"action": "cap", "cap_mw": -5}}}': "cap_mw",
        "[1]": "the request",
        "{": "the request",
    }
    for body, words in bodies.items():
        headers = {"Content-Type": "application/json"}
        answer = client.patch("/api/settings", content=body, headers=headers)
        assert (answer.status_code, answer.json()["status"]) == (400, "bad_input"), body
        assert words in answer.json()["message"]
    assert "bus 3" in client.post("/api/attack", json={"bus": 3}).json()["message"]
    assert client.get("/api/attack").status_code == 409
    assert client.get("/api/status").json() == before


def test_only_the_dispatch_on_offer_can_be_accepted(client, serving, study):
    change(client, rho=0.3)
    assert client.post("/api/decisions", json={"dispatch": 1}).status_code == 409
    shown = dispatch(client)
    assert client.post("/api/decisions", json={"dispatch": 1}).status_code == 409
    assert client.post("/api/decisions", json={"dispatch": 2, "note": "a\nb"}).status_code == 201
    with serving(study) as later:
        (entry,) = later.get("/api/decisions").json()["decisions"]
    assert (entry["version"], entry["note"], entry["inputs_changed"]) == (1, "a\nb", False)
    assert entry["constrained"]["cost"] == shown["constrained"]["cost"]
    assert entry["provenance"] == shown["provenance"]


def test_it_follows_the_files_and_keeps_the_operators_choices(client, study):
    change(client, rho=0.21, devices={SCRIPT: "patched"})
    add_to(study, '[attacker]\ncompromised = ["=1+1"]\n')
    status = client.status_when(lambda status: status["dispatch"] == 2)
    assert status["settings"]["score"]["rho"] == 0.21 and status["outdated_by"] is None
    assert status["settings"]["attacker"]["patched"] == [SCRIPT]
    assert 23 in [action["bus"] for action in client.get("/api/dispatch").json()["actions"]]


def test_a_bad_file_leaves_the_last_good_scores_marked_stale(client, study):
    inventory = study.with_name("inventory.csv")
    good, before = inventory.read_text(), cq(client.get("/api/scores").json())
    add_to(inventory, "99,lost,AV:N/AC:L/PR:N/UI:N\n")
    assert "no bus 99" in client.status_when(lambda s: s["stale_reasons"])["stale_reasons"][0]
    assert cq(client.get("/api/scores").json()) == before
    assert client.post("/api/decisions", json={"dispatch": 1}).json()["inputs_changed"]
    write_atomically(inventory, good + "18,found,AV:N/AC:L/PR:N/UI:N\n")
    client.status_when(lambda status: not status["stale_reasons"])
    assert cq(client.get("/api/scores").json())[18] > before[18] + 0.05


def test_new_measurements_are_dispatched_for_and_bad_ones_hide_no_new_device(serving, study):
    meters = study.with_name("measurements.csv")
    readings = (RTS24.parent / "measurements.csv").read_text()
    meters.write_text(readings.replace(",151.59,", ",111.59,"))
    with serving(study, measurements=meters) as client:
        write_atomically(meters, readings)
        client.status_when(lambda status: status["dispatch"] == 2)
        shown, expected = (
            client.get("/api/dispatch").json(),
            gridward.run(study, measurements=meters),
        )
        assert shown["estimation"]["bad_data"] == expected.document["estimation"]["bad_data"] != []
        assert shown["constrained"]["cost"] == pytest.approx(expected.constrained.cost, rel=1e-9)
        assert "Rejected as bad: 1 reading" in client.get("/api/report").text

        # These can be read, but no state can be estimated from them.
        write_atomically(meters, "type,bus,value\np_load,1,100\n")
        client.status_when(lambda status: status["stale_reasons"])
        add_to(study.with_name("inventory.csv"), "18,new,AV:N/AC:L/PR:N/UI:N\n")
        assert client.status_when(lambda status: status["dispatch"] == 3)["stale_reasons"]
        later = client.get("/api/dispatch").json()
        assert cq(later["traditional"])[18] > cq(shown["traditional"])[18] + 0.05
        hashes = [
            [record for record in run["provenance"]["inputs"] if record["role"] == "measurements"]
            for run in (shown, later)
        ]
        assert hashes[0] == hashes[1]


def test_a_mark_on_a_device_that_has_gone_is_not_dropped_in_silence(client, study):
    change(client, devices={SCRIPT: "compromised"})
    inventory = study.with_name("inventory.csv")
    write_atomically(inventory, inventory.read_text().replace(SCRIPT, "new-name"))
    assert SCRIPT in client.status_when(lambda s: s["stale_reasons"])["stale_reasons"][0]
    change(client, devices={SCRIPT: "unmarked"})
    client.status_when(lambda status: not status["stale_reasons"])
    assert client.get("/api/scores").json()["cyber"]["devices"][0]["name"] == "new-name"


def test_a_case_without_an_optimum_is_explained_until_it_is_mended(serving, study):
    case = study.with_name("rts24.m")
    good = case.read_text()
    case.write_text(good + "\nmpc.bus(1, 3) = 9000;\n")
    with serving(study) as client:
        status = client.status_when(lambda status: status["stale_reasons"])
        assert status["settings"] is None
        assert client.get("/api/scores").status_code == 409
        write_atomically(case, good)
        assert not client.status_when(lambda status: status["dispatch"] == 1)["stale_reasons"]


def test_it_answers_during_a_solve_whose_result_is_then_outdated(client, monkeypatch):
    started, may_end, solve = threading.Event(), threading.Event(), session.constrained_dispatch

    def slow_solve(*arguments, **options):
        started.set()
        may_end.wait(60)
        return solve(*arguments, **options)

    monkeypatch.setattr(session, "constrained_dispatch", slow_solve)
    client.post("/api/dispatch")
    assert started.wait(60)
    assert change(client, rho=0.5)["busy"]
    assert not any(row["flagged"] for row in client.get("/api/scores").json()["scores"])
    may_end.set()
    assert client.status_when(lambda status: status["dispatch"] == 2)["outdated_by"] == "settings"


def test_a_dispatch_that_fails_says_why_and_the_next_one_works(client, monkeypatch):
    def no_solution(*arguments, **options):
        raise gridward.NoSolutionError("No dispatch exists.", ["too little capacity"])

    with monkeypatch.context() as patch:
        patch.setattr(session, "constrained_dispatch", no_solution)
        client.post("/api/dispatch")
        assert "too little capacity" in client.status_when()["failure"]
    assert dispatch(client)["dispatch"] == 2


def test_help_with_weights_is_that_of_the_library(client, study):
    found = client.post("/api/weights", json={"examples": {"16": 0.4, "3": 0.35}}).json()
    expected = gridward.weights(study, examples={16: 0.4, 3: 0.35})
    assert [row["verdict"] for row in found["buses"]] == list(expected.buses["verdict"])
    assert found["fit"]["weights"] == expected.document["fit"]["weights"]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_the_command_prints_its_address_and_stops_cleanly(tmp_path):
    command = [sys.executable, "-m", "gridward", "serve", "rts24", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell starts its background jobs with Ctrl+C ignored, and children inherit that.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as server:
        signal.signal(signal.SIGINT, earlier)
        try:
            url = server.stdout.readline().strip()
            answer = httpx.get(url.replace("/?", "/api/status?"), trust_env=False, timeout=120)
            server.send_signal(signal.SIGINT)
            rest, errors = server.communicate(timeout=300)
        finally:
            server.kill()
    assert json.loads(answer.text)["case"] == "rts24.m"
    assert (server.returncode, rest) == (0, "") and "Traceback" not in errors
    assert list(tmp_path.iterdir()) == []


def test_the_decision_names_bad_measurements(serving):
    with serving("rts24", measurements=RTS24.parent / "measurements.csv") as client:
        assert "Bad measurements at bus 16" in client.get("/view").json()["dispatch"]["decision"]


def test_the_secure_method_is_chosen_shown_and_logged(serving):
    with serving("rts24", settings={"secure.budget_percent": 1}) as client:
        assert change(client, method="secure")["outdated_by"] == "settings"
        shown = dispatch(client)
        assert (shown["method"], shown["status"]) == ("secure", "partly_secured")
        view = client.get("/view").json()["dispatch"]
        assert "Only partly secured" in view["decision"]
        assert "substation 16" in view["decision"]
        assert "caps not met" not in view["dispatch"]
        entry = client.post("/api/decisions", json={"dispatch": shown["dispatch"]}).json()
        assert entry["unsecured"] == shown["security"]["unsecured"]
        assert "1 not secured" in client.get("/view/log").json()["html"]


def test_a_repeated_acceptance_is_logged_once(client):
    sent = [client.post("/api/decisions", json={"dispatch": 1, "note": note}) for note in "aab"]
    assert [answer.status_code for answer in sent] == [201] * 3
    assert [one["note"] for one in client.get("/api/decisions").json()["decisions"]] == ["a", "b"]
    assert client.get("/api/status").json()["accepted"]
    dispatch(client)
    assert not client.get("/api/status").json()["accepted"]


def test_a_restart_offers_the_saved_choices(serving, study):
    add_to(study, f'[attacker]\npatched = ["{SCRIPT}"]\n')
    with serving(study) as first:
        devices = {"=1+1": "compromised", SCRIPT: "unmarked"}
        change(first, rho=0.22, devices=devices, generators={"3": {"action": "cap", "cap_mw": 99}})
        change(first, weights={"qcr": 0.6, "bc": 0.2})
        saved = first.get("/api/status").json()["settings"]
        first.post("/api/study")
        assert first.post("/api/study").json()["warnings"] == []
    with serving(study) as second:
        assert second.get("/api/status").json()["saved_choices"]["devices"] == devices
        assert second.post("/api/study/restore").status_code == 202
        status = second.status_when()
        assert (status["settings"], status["saved_choices"]) == (saved, None)
        assert status["outdated_by"] is None
        assert second.post("/api/study/restore").status_code == 409


def saved_choices(client):
    return client.get("/api/status").json()["saved_choices"]


def test_a_saved_choice_that_no_longer_fits_does_not_hold_back_the_others(serving, study, tmp_path):
    with serving(study) as first:
        change(first, rho=0.22, devices={"=1+1": "compromised", SCRIPT: "compromised"})
        change(first, generators={"3": {"action": "keep"}, "11": {"action": "keep"}})
        first.post("/api/study")
    inventory, saved = study.with_name("inventory.csv"), tmp_path / "out" / "console-study.toml"
    inventory.write_text(inventory.read_text().replace(SCRIPT, "renamed"))
    saved.write_text(saved.read_text().replace("generator = 11", "generator = 99"))
    with serving(study) as second:
        refusals = second.post("/api/study/restore").json()["not_restored"]
        assert SCRIPT in refusals[0] and "99" in refusals[1]
        status = second.status_when()
        assert status["settings"]["attacker"]["compromised"] == ["=1+1"]
        assert status["settings"]["score"]["rho"] == 0.22
        assert status["saved_choices"] == {
            "devices": {SCRIPT: "compromised"},
            "generators": {"99": {"action": "keep"}},
        }


def test_a_saved_study_does_not_undo_what_the_files_got_later(serving, study, tmp_path):
    with serving(study) as first:
        change(first, alpha=0.3, rho=0.3)
        first.post("/api/study")
    with serving(tmp_path / "out" / "console-study.toml") as second:
        change(second, method="secure")
        second.post("/api/study")
    add_to(study, '[attacker]\ncompromised = ["=1+1"]\n[score]\nrho = 0.25\n')
    with serving(study) as third:
        assert saved_choices(third) == {"alpha": 0.3, "method": "secure"}


@pytest.mark.parametrize("news", ["before the start", "from the file", "from the operator"])
def test_an_older_mark_never_hides_a_newer_compromise(serving, study, news):
    taken = '[attacker]\ncompromised = ["=1+1"]\n'
    with serving(study) as first:
        change(first, rho=0.25, devices={"=1+1": "patched"})
        first.post("/api/study")
    if news == "before the start":
        add_to(study, taken)
    with serving(study) as second:
        if news == "from the operator":
            change(second, devices={"=1+1": "compromised"})
        assert second.post("/api/study/restore").status_code == 202
        if news == "from the file":
            assert second.status_when()["settings"]["attacker"]["patched"] == ["=1+1"]
            add_to(study, taken)
            second.status_when(lambda status: status["dispatch"] > 2)
        settings = second.status_when()["settings"]
        assert (settings["attacker"]["compromised"], settings["score"]["rho"]) == (["=1+1"], 0.25)


def test_the_operators_choices_outlast_what_the_study_file_takes_back(serving, study):
    plain = study.read_text()
    override = '[[policy.overrides]]\nbus = 16\nid = "1"\naction = "keep"\n'
    add_to(study, f'{override}[attacker]\ncompromised = ["{SCRIPT}"]\n')
    with serving(study) as first:
        marks = {SCRIPT: "patched", "=1+1": "compromised"}
        change(first, devices=marks, generators={"7": {"action": "policy"}})
        for number, taken in ((2, f'"{SCRIPT}", "=1+1"'), (3, "")):
            write_atomically(study, f"{plain}{override}[attacker]\ncompromised = [{taken}]\n")
            status = first.status_when(lambda now, number=number: now["dispatch"] >= number)
            assert status["settings"]["attacker"]["compromised"] == ["=1+1"]
            if number == 2:
                first.post("/api/study")
    with serving(study) as second:
        assert saved_choices(second) == {
            "devices": marks,
            "generators": {"7": {"action": "policy"}},
        }


@pytest.mark.parametrize("earlier", [b'version = 1\ncase = "another.m"\n', b"\xff torn = ["])
def test_a_save_keeps_the_study_of_an_earlier_console(serving, study, tmp_path, earlier):
    (out := tmp_path / "out").mkdir()
    (out / "console-study.toml").write_bytes(earlier)
    (out / "console-study-1.toml").write_text("older")
    with serving(study) as client:
        status = client.get("/api/status").json()
        assert status["saved_choices"] is None
        assert b"torn" not in earlier or "console-study.toml" in status["not_restored"][0]
        assert "console-study-2.toml" in client.post("/api/study").json()["warnings"][0]
        change(client, rho=0.3)
        assert client.post("/api/study").json()["warnings"] == []
    assert (out / "console-study-2.toml").read_bytes() == earlier
    assert (out / "console-study-1.toml").read_text() == "older"
    with serving(out / "console-study.toml") as client:
        change(client, rho=0.31)
        assert client.post("/api/study").json()["warnings"] == []


@pytest.mark.parametrize("reliable", [True, False])
def test_a_dispatch_from_too_many_bad_measurements_is_in_doubt(reliable):
    document = {"unmet_caps": [], "estimation": {"reliable": reliable}}
    dispatched = SimpleNamespace(document=document, summary={"unsecured": 0})
    doubts = ConsoleState(dispatched=dispatched).doubts
    assert doubts == ([] if reliable else ["Too many of its measurements are bad."])


def test_the_decision_says_what_a_secure_dispatch_leaves_out_and_how_it_bears_outages(serving):
    with serving("rts24-scada", method="secure") as client:
        decision = client.get("/view").json()["dispatch"]["decision"]
        assert "Under the worst outages it is" in decision
        assert "Coordinated attacks" in decision
