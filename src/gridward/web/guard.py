"""What stands before every request. The console is a map of a grid's weak points."""

import ipaddress
import secrets
from collections.abc import Collection
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridward.formats.documents.records import finished

MAX_BODY_BYTES = 1 << 20
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"content-security-policy", b"frame-ancestors 'none'"),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
]


def refusal(code: int, message: str) -> JSONResponse:
    headers = {"WWW-Authenticate": "Bearer"} if code == 401 else None
    return JSONResponse(finished("error", {"status": "refused", "message": message}), code, headers)


class Guard:
    """Refuses a foreign Host or Origin, a missing token and a large body.

    Another site can point its own name at this machine, so only `names` pass as the Host. It
    cannot do that with a bare address, so a server that listens on all of them may allow any.
    """

    def __init__(
        self, app: ASGIApp, token: str, names: Collection[str], any_address: bool = False
    ) -> None:
        self._app, self._token, self._any_address = app, token.encode(), any_address
        self._names = {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *_HEADERS]}
            await send(message)

        if scope["type"] == "http":
            await (self._objection(scope) or self._if_small)(scope, receive, send_with_headers)

    async def _if_small(self, scope: Scope, receive: Receive, send: Send) -> None:
        body = await _bounded_body(receive)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        too_large = refusal(413, f"A request may have {MAX_BODY_BYTES:,} bytes at most.")
        await (too_large if body is None else self._app)(scope, receive_again, send)

    def _objection(self, scope: Scope) -> JSONResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if not self._is_own(host):
            return refusal(403, "This console does not answer to that host name.")
        if any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            return refusal(403, "This console does not answer to pages of other sites.")
        if not secrets.compare_digest(_token_of(scope, headers).encode(), self._token):
            return refusal(401, "Open the address that 'gridward serve' printed, with its token.")
        return None

    def _is_own(self, host: str) -> bool:
        try:
            parts = urlsplit(f"//{host}")
            if parts.netloc != host or "@" in host:
                return False
            name = parts.hostname or ""
            return name in self._names or (self._any_address and bool(ipaddress.ip_address(name)))
        except ValueError:
            return False


def _token_of(scope: Scope, headers: Headers) -> str:
    """From the header; or, since a browser's address bar can set none, from a GET's query."""
    scheme, _, token = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token
    query = parse_qs(scope["query_string"].decode("latin-1")) if scope["method"] == "GET" else {}
    return query.get("token", [""])[0]


async def _bounded_body(receive: Receive) -> bytes | None:
    """None if it is too large. It is counted as it comes, since a stated length may be false."""
    body = bytearray()
    while True:
        message = await receive()
        body += message.get("body", b"")
        if len(body) > MAX_BODY_BYTES:
            return None
        if not message.get("more_body"):
            return bytes(body)
