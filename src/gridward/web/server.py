"""The verb serve."""

import ipaddress
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from time import sleep
from typing import Unpack

from gridward.api.source import File, Inputs, Source
from gridward.base.errors import Fault, InputError, MissingExtraError
from gridward.console.session import Console
from gridward.dispatch.policy_settings import Method
from gridward.formats.writers.output import prepare_folder
from gridward.studies.scoring import StateKind

_USUAL_PORT = 8765
_USUAL_FOLDER = Path("gridward-console")
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class RunningConsole:
    url: str  # of the page, with the token
    token: str
    folder: Path  # of the saved study and the decision log
    warnings: tuple[str, ...]


@contextmanager
def serve(
    source: Source,
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    out: File | None = None,
    state: StateKind | None = None,
    method: Method | None = None,
    **inputs: Unpack[Inputs],
) -> Iterator[RunningConsole]:
    """Serve the operator's console for as long as a `with` block lasts.

    `port=0` takes any free port; by default it is 8765 if that is free. The saved study and the
    decision log go into the folder `out`, by default ./gridward-console. `state` and `method`
    are as for `run`.
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise MissingExtraError("web", "The console")
    import uvicorn

    from gridward.web.app import console_app
    from gridward.web.guard import Guard

    console = Console(source, Path(out or _USUAL_FOLDER), state, method, **inputs)
    if out:
        prepare_folder(Path(out))
    with _listen(host, port) as listener, console:
        address, port = listener.getsockname()[:2]
        token, reach = secrets.token_urlsafe(24), ipaddress.ip_address(address)
        names = [*_LOOPBACK_NAMES, host, address]
        if not reach.is_loopback:
            names.append(socket.gethostname())
        app = Guard(console_app(console), token, names, any_address=reach.is_unspecified)
        # No log of requests: the first one has the token in it.
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while thread.is_alive() and not server.started:
                sleep(0.005)
            url = f"http://{_name_in_url(reach)}:{port}/?token={token}"
            yield RunningConsole(url, token, console.folder, exposure_warnings(reach))
        finally:
            server.should_exit = True
            thread.join()


def exposure_warnings(address: ipaddress.IPv4Address | ipaddress.IPv6Address) -> tuple[str, ...]:
    if address.is_loopback:
        return ()
    return (
        f"The console listens on {address}, so other machines can reach it, and its token and the "
        "grid's weak points cross the network unencrypted. An SSH tunnel to 127.0.0.1 is safer.",
    )


def _name_in_url(address: ipaddress.IPv4Address | ipaddress.IPv6Address) -> str:
    name = ("127.0.0.1" if address.version == 4 else "::1") if address.is_unspecified else address
    return f"{name}" if address.version == 4 else f"[{name}]"


def _listen(host: str, port: int | None) -> socket.socket:
    if port is None:
        with suppress(InputError):
            return _listen(host, _USUAL_PORT)
    cure = "Give an address of this machine as the host, and a free port, or 0 for any."
    # To the operating system an empty host means every address, which nobody asks for that way.
    if not host.strip():
        raise InputError(Fault("options", "host", "it is empty", cure))
    if not 0 <= (port or 0) <= 65_535:
        raise InputError(Fault("options", "port", f"{port} is not from 0 to 65535", cure))
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port or 0), family=family)
    except (OSError, TypeError) as error:
        problem = f"cannot listen on {host}, port {port or 0} ({getattr(error, 'strerror', error)})"
        raise InputError(Fault("options", "", problem, cure)) from None
