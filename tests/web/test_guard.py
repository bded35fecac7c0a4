import ipaddress
import socket

import pytest

import gridward
from gridward.web.guard import MAX_BODY_BYTES, Guard
from gridward.web.server import exposure_warnings

httpx = pytest.importorskip("httpx")


def every_route(client):
    paths = client.get("/openapi.json").json()["paths"]
    described = [(method.upper(), path) for path in paths for method in paths[path]]
    private = [("GET", path) for path in ("/", "/view", "/view/log", "/openapi.json", "/nothing")]
    return [*described, *private, ("POST", "/view/weights")]


def test_every_route_refuses_a_request_without_the_token(client):
    routes = every_route(client)
    assert len(routes) > 15
    for given in ("", "Bearer wrong", f"Basic {client.console.token}", b"Bearer \xe9"):
        for method, path in routes:
            answer = client.request(method, path, headers={"Authorization": given})
            assert answer.status_code == 401, (method, path)
            assert "rts24" not in answer.text
    assert not (client.console.folder / "console-study.toml").exists()


def test_the_token_in_an_address_only_reads(client):
    token, none = {"token": client.console.token}, {"Authorization": ""}
    assert client.get("/", params=token, headers=none).status_code == 200
    assert client.post("/api/study", params=token, headers=none).status_code == 401


def test_a_foreign_origin_or_host_is_refused_even_with_the_token(client):
    own = str(client.base_url).rstrip("/")
    assert client.get("/api/status", headers={"Origin": own}).status_code == 200
    assert client.get("/api/status", headers={"Host": "localhost:9000"}).status_code == 200
    origins = ["http://other.example", "null", "http://127.0.0.1:1", f"{own}.other.example"]
    hosts = ["other.example", "127.0.0.1.other.example", "a@127.0.0.1", "192.0.2.1", "[", ""]
    for headers in [*({"Origin": o} for o in origins), *({"Host": h} for h in hosts)]:
        for method, path in [("GET", "/api/scores"), ("POST", "/api/study"), ("OPTIONS", "/")]:
            answer = client.request(method, path, headers=headers)
            assert answer.status_code == 403, headers
            assert "access-control-allow-origin" not in answer.headers


def test_a_server_on_every_address_takes_addresses_but_no_foreign_name():
    guard = Guard(None, "token", ["control-room"], any_address=True)
    assert all(map(guard._is_own, ["192.0.2.1:8765", "[2001:db8::1]:8765", "Control-Room:8765"]))
    assert not guard._is_own("other.example:8765")
    assert "unencrypted" in exposure_warnings(ipaddress.ip_address("0.0.0.0"))[0]


def test_a_large_body_is_refused_with_or_without_a_stated_length(client):
    body = b" " * MAX_BODY_BYTES + b"{}"
    headers = {"Content-Type": "application/json"}
    assert client.patch("/api/settings", content=body[2:], headers=headers).status_code == 200
    for content in (body, iter([body[:1000], body[1000:]])):
        assert client.patch("/api/settings", content=content, headers=headers).status_code == 413


def test_the_page_may_load_nothing_and_is_not_kept(client):
    answer = client.get("/")
    policy = answer.headers["content-security-policy"]
    for rule in ("default-src 'none'", "connect-src 'self'", "frame-ancestors 'none'"):
        assert rule in policy
    assert "unsafe" not in policy
    assert answer.headers["cache-control"] == "no-store"
    assert client.console.token not in answer.text
    assert client.console.url.startswith("http://127.0.0.1:") and not client.console.warnings


def test_the_description_is_complete_and_has_no_page_from_the_internet(client):
    description = client.get("/openapi.json").json()
    operations = [one for path in description["paths"].values() for one in path.values()]
    assert all(one["security"] and "4XX" in one["responses"] for one in operations)
    assert all("parameters" not in one for one in operations)
    assert [client.get(path).status_code for path in ("/docs", "/redoc")] == [404, 404]


def test_no_request_can_name_a_file(client, tmp_path):
    elsewhere = tmp_path / "elsewhere.toml"
    assert client.patch("/api/settings", json={"cyber": [str(elsewhere)]}).status_code == 400
    assert client.post("/api/weights", json={"examples": str(elsewhere)}).status_code == 400
    saved = client.post("/api/study", json={"path": str(elsewhere)}).json()["path"]
    assert saved == str(client.console.folder / "console-study.toml") and not elsewhere.exists()


def test_a_port_in_use_or_an_empty_host_is_a_plain_error(study):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {
            "cannot listen": {"port": taken.getsockname()[1]},
            "not from 0 to 65535": {"port": 70_000},
            "it is empty": {"host": "", "port": 70_000},
        }
        for problem, options in cases.items():
            with (
                pytest.raises(gridward.InputError, match=problem),
                gridward.serve(study, **options),
            ):
                pass
