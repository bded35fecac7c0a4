import gzip
import socket

import pytest

from gridward.base.errors import InputError
from gridward.formats.cyber import json_tree, kinds, xml_stream
from gridward.formats.cyber.load import read_evidence
from gridward.formats.study.examples import bundled_examples

ROOT = "NessusClientData_v2"
ENTITIES = f'<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><{ROOT}>&b;</{ROOT}>'


def item(inside):
    return f"<{ROOT}><ReportItem>{inside}</ReportItem></{ROOT}>"


REFUSED = {
    "entities": (ENTITIES, "XML entities"),
    "entities in UTF-16": (ENTITIES.encode("utf-16"), "XML entities"),
    "entities in gzip": (gzip.compress(ENTITIES.encode()), "XML entities"),
    "external entity": (
        f'<!DOCTYPE a [<!ENTITY e SYSTEM "file1">]><{ROOT}>&e;</{ROOT}>',
        "entities",
    ),
    "late DOCTYPE": (f"<!--{' ' * 2_000_000}-->{ENTITIES}", "no XML element opens it"),
    "deep XML": (f"<{ROOT}>" + "<a>" * 200_000, "deeper than the limit of 100"),
    "deep record": (item("<a>" * 150 + "</a>" * 150), "deeper than the limit of 100"),
    "wide record": (item("<a/>" * 700_000), "one record is larger"),
    "cut XML": (f"<{ROOT}>\n<Report>", "line 2: the XML is damaged or cut short"),
    "odd encoding": ('<?xml version="1.0" encoding="nonsense"?><a/>', "XML is damaged"),
    "other XML": ("<svg/>", "opens with 'svg'"),
    "deep JSON": ("[" * 200_000, "deeper than the limit of 100"),
    "cut JSON": ('{"vulnerabilities": [\n{"cve', "line 2.*cut short"),
    "long number": ('{"a": ' + "1" * 5000 + "}", "number is too long"),
    "other JSON": ({"name": "x"}, "no advisory or feed"),
    "NVD 1.1": ({"CVE_Items": []}, "retired"),
    "cut gzip": (gzip.compress(b"bus,device\n" * 999)[:-9], "gzip file is damaged"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_hostile_and_damaged_files_are_refused(read, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("start", [b"{", b"bus,device\n", f"<{ROOT}>".encode()])
def test_a_compressed_bomb_is_refused(read, start):
    with pytest.raises(InputError, match="500 times its size"):
        read(gzip.compress(start) + gzip.compress(b" " * 2**22) * 200)


def test_oversized_files_are_refused(read, monkeypatch):
    monkeypatch.setattr(json_tree, "MAX_CONTAINERS", 10)
    with pytest.raises(InputError, match="limit of 10 objects"):
        read([{}] * 11)
    monkeypatch.setattr(json_tree, "MAX_JSON_BYTES", 2**20)
    monkeypatch.setattr(kinds, "MAX_TABLE_BYTES", 2**20)
    monkeypatch.setattr(xml_stream, "MAX_SCAN_BYTES", 2**20)
    for start in ("{", "bus,device\n", f"<{ROOT}>"):
        content = (start + " " * 2**20).encode()
        for form in (content, gzip.compress(content)):
            with pytest.raises(InputError, match="larger than the limit of 1 MB"):
                read(form)


def test_brackets_inside_texts_are_no_nesting(read):
    entry = {"cveID": "CVE-2099-0001", "a": "\\", "notes": '\\"' + "[{" * 500}
    assert read({"vulnerabilities": [entry]}).exploited == {"CVE-2099-0001"}


def test_reading_opens_no_socket(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("a socket was opened"))
    reading = read_evidence([bundled_examples()["rts24-scada"].parent], None)
    assert len(reading.files) == 6
