"""Documents keep the released keys and types, and agree with their schemas and their results."""

import copy
import json
import pickle
from itertools import accumulate
from pathlib import Path

import pandas as pd
import pytest
from jsonschema import Draft202012Validator
from release.sample_documents import DEVICES, FIVE, error_documents, named, shapes

import gridward
from gridward.formats.documents.definition import Part, keys_of

# Settings whose default has changed, as docs/upgrade.md tells. Null leaves the choice to the case.
MAY_NOW_BE_NULL = {("settings.power_flow", "reactive_limits")}


def released_shapes():
    for line in (Path(__file__).parent / "keys-0.1.0.txt").read_text().splitlines():
        places, keys = line.split(" = ")
        types = {key: set(kinds.split("|")) for key, kinds in (x.split(":") for x in keys.split())}
        yield from ((place, types) for place in places.split())


def breaks(documents):
    present = shapes(documents)
    for place, keys in released_shapes():
        for key, released in keys.items():
            now = present[place].get(key, set())
            allowed = released | ({"int"} if "float" in released else set())
            if any(place.endswith(end) and key == name for end, name in MAY_NOW_BE_NULL):
                allowed.add("NoneType")
            # A list of plain values may be empty now, and what was always null may have a value.
            is_lost = not now and not (key.endswith("[]") and "dict" not in released)
            if is_lost or (now - allowed and released != {"NoneType"}):
                yield f"{place}.{key}: {sorted(released)} has become {sorted(now)}"


@pytest.fixture(scope="module")
def documents(results, answers, tmp_path_factory):
    errors = error_documents(tmp_path_factory.mktemp("errors"))
    return [*named(results), *(("error", document) for document in errors), *answers]


def test_every_released_key_keeps_its_place_and_its_type(documents):
    assert list(breaks(documents)) == []


@pytest.mark.parametrize(
    ("change", "is_break"),
    [
        (lambda row: row.update(new_key=1), False),
        (lambda row: row.pop("vm_pu"), True),
        (lambda row: row.update(bus=str(row["bus"])), True),
        (lambda row: row.update(bus=float(row["bus"])), True),
        (lambda row: row.update(vm_pu=None), True),
    ],
)
def test_the_guard_tells_a_new_key_from_a_break(documents, change, is_break):
    changed = [(name, copy.deepcopy(one) if name == "pf" else one) for name, one in documents]
    for row in dict(changed)["pf"]["buses"]:
        change(row)
    assert any(line.startswith("pf.buses") for line in breaks(changed)) == is_break


def strict(schema):
    """The same schema, refusing the keys that no definition names."""
    for one in (schema, *schema["$defs"].values()):
        one["additionalProperties"] = False
    return schema


def test_documents_hold_what_their_schemas_say_and_no_more(documents):
    validators, errors = {}, set()
    for name, document in documents:
        if kind := document.get("kind"):
            if kind not in validators:
                validators[kind] = Draft202012Validator(strict(gridward.schema(kind)))
            own = {key: value for key, value in document.items() if key != "dispatch"}
            errors |= {
                f"{name} {error.json_path}: {error.message[-150:]}"
                for error in validators[kind].iter_errors(own)
            }
    assert sorted(errors)[:20] == []
    assert len(validators) >= 15


def test_every_exported_result_has_a_schema():
    exported = (getattr(gridward, name) for name in gridward.__all__)
    for result in exported:
        if gridward.Result in getattr(result, "__mro__", ())[1:]:
            schema = gridward.schema(result.kind)
            assert schema["properties"].keys() > keys_of(result).keys() > set()
    Draft202012Validator.check_schema(gridward.schema("run"))
    with pytest.raises(gridward.InputError, match="Did you mean 'patches'"):
        gridward.schema("patch")


def test_a_schema_refuses_a_wrong_document_but_not_a_later_one(documents):
    is_valid, run = Draft202012Validator(gridward.schema("run")).is_valid, dict(documents)["run"]
    assert is_valid(run | {"later": 1})
    assert not is_valid(run | {"added_cost": "1"})
    assert not is_valid(run | {"n1": run["n1"] | {"verdict": "fine"}})
    assert not is_valid(run | {"actions": [{"bus": 1}]})
    assert not is_valid(dict(documents)["opf"])


def assert_attributes_match(part):
    for name, key in keys_of(type(part)).items():
        value, stored = getattr(part, key.attribute), part.document.get(name)
        assert key.attribute in dir(part)
        if isinstance(value, Part):
            assert value.document is stored
            assert_attributes_match(value)
        elif isinstance(value, pd.DataFrame):
            assert len(value) == len(stored)
            assert len(value.columns) > 1
        else:
            assert value == stored


def test_every_key_is_an_attribute(results):
    for result in results:
        assert_attributes_match(result)
    run = next(result for result in results if result.kind == "run")
    assert run.added_cost == run.constrained.cost - run.traditional.cost > 0
    assert (run.n1.verdict, run.lambda_) == (run.document["n1"]["verdict"], run.document["lambda"])
    assert run.traditional.scores.loc[16, "flagged"]
    assert pickle.loads(pickle.dumps(run)).n1.verdict == run.n1.verdict


def test_a_document_is_plain_data(results):
    def kinds(value):
        yield type(value)
        inner = value.values() if isinstance(value, dict) else value
        for item in inner if isinstance(value, dict | list | tuple) else ():
            yield from kinds(item)

    found = {kind for result in results for kind in kinds(result.document)}
    assert {kind for kind in found if kind.__module__.startswith("gridward")} == set()


def test_a_summary_is_short_and_shows_what_it_names(results):
    for result in results:
        text = repr(result)
        assert text.startswith(type(result).__name__)
        assert 2 < len(text.splitlines()) < 32
        assert all(warning in text for warning in result.warnings[:5])
        for path in result._facts:
            parents = accumulate(path.split(".")[:-1], getattr, initial=result)
            assert path in text or any(parent is None for parent in parents)
        if result._preview:
            table, *columns = result._preview
            assert getattr(result, table).empty or set(columns) <= set(getattr(result, table))


def test_a_summary_says_when_caps_are_not_met(results):
    unmet = next(result for result in results if result.document.get("status") == "caps_not_met")
    assert "caps_not_met" in repr(unmet).splitlines()[1]
    assert "caps_not_met" in unmet._repr_html_()


def test_users_text_stays_text_in_a_summary(tmp_path):
    table = tmp_path / "inventory.csv"
    table.write_text(DEVICES.read_text().replace("plant-2-rtu", "<img src=x>"))
    document = json.loads(gridward.patches(FIVE, cyber=table).to_json())
    result = gridward.PatchesResult(document | {"case": "<b>\n", "warnings": ["\x1b[2J<script>"]})
    assert "<img src=x>" in repr(result)
    assert "\x1b" not in repr(result)
    html = result._repr_html_()
    assert "&lt;img src=x&gt;" in html
    assert not any(tag in html for tag in ("<img", "<b>", "<script"))


def test_a_builder_cannot_leave_out_or_invent_a_key():
    from gridward.formats.documents.definition import rows
    from gridward.formats.documents.frontier import ChangeRow, TradeOffPart

    with pytest.raises(TypeError, match=r"unknown \['price'\], missing \['cost'\]"):
        TradeOffPart(price=1.0, exposed_mw=2.0)
    with pytest.raises(TypeError, match="missing"):
        rows(ChangeRow, {"bus": [1]})
