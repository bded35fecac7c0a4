"""Spreading the parts of a batch over Dask workers."""

import hashlib
import logging
import pickle
import signal
import socket
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import entry_points, version
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gridward.base import progress
from gridward.base.errors import Fault, InputError, MissingExtraError
from gridward.studies.batch import Job, Row, run_part
from gridward.studies.batch_profile import Steps

_CONNECT_TIMEOUT_S = 10
_PARTS_A_THREAD = 3
_ONE_THREAD = dict.fromkeys(("GRIDWARD_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# On a local cluster, Dask's watching of itself takes its time from the workers' cores.
_LITTLE_HOUSEKEEPING = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "5s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.active-memory-manager.start": False,
}
_RESUME = "The finished parts are kept: run the same command again to go on."


def require_extra() -> None:
    from importlib.util import find_spec

    if not (find_spec("distributed") and find_spec("pyarrow")):
        raise MissingExtraError("cluster", "A batch")


def run_parts(
    job: Job, parts: Iterable[tuple[int, Steps]], scheduler: str | None, workers: int
) -> Generator[tuple[int, list[Row]], None, None]:
    """Each part's number and rows, as they finish. Few are under way at once, so memory is flat."""
    from distributed import KilledWorker, as_completed

    with _client(scheduler, workers) as client:
        source = scheduler or "the local cluster"
        wanted = _build()
        try:
            # As a task, not scattered: the scheduler can then restore it if its worker dies.
            shared = client.submit(_unpack, _packed(job), wanted, source, pure=False)
            running, waiting, under_way = as_completed(loop=client.loop), iter(parts), 0
            while True:
                threads = sum(client.nthreads().values())
                if not threads:
                    progress.status(f"Waiting for a worker to join {source}")
                room = max(0, _PARTS_A_THREAD * max(threads, 1) - under_way)
                for number, steps in islice(waiting, room):
                    running.add(
                        client.submit(_run, shared, number, steps, pure=False, priority=-number)
                    )
                    under_way += 1
                if not under_way:
                    return
                finished = next(running)
                # A worker that joins late is handed the job unpacked, so each part is checked.
                # The first release names no build.
                part = finished.result()
                _require_build(part[2] if len(part) > 2 else "0.1.0", wanted, source)
                yield part[0], part[1]
                finished.release()
                under_way -= 1
        except KilledWorker as error:
            problem = "workers died again and again on one part, perhaps for lack of memory"
            raise InputError(Fault(source, "", problem, _RESUME)) from error
        except ImportError as error:
            cure = "Install the same gridward on the scheduler and on every worker."
            raise InputError(
                Fault(source, "", f"a worker cannot run it ({error})", cure)
            ) from error
        except (CancelledError, OSError) as error:
            raise InputError(Fault(source, "", "the scheduler was lost", _RESUME)) from error


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler is None:
            progress.status("Starting the workers")
            stack.enter_context(dask.config.set(_LITTLE_HOUSEKEEPING))
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
                env=_ONE_THREAD,
                preload=[__name__],
            )
            target = stack.enter_context(cluster)
        else:
            progress.status(f"Connecting to {scheduler}")
            # Dask logs a traceback for a lost scheduler, which is reported here in words.
            for handler in logging.getLogger("distributed").handlers:
                stack.callback(handler.setLevel, handler.level)
                handler.setLevel(logging.CRITICAL)
            target = scheduler
        try:
            if scheduler is not None:
                _check_address(scheduler)
            client = Client(target, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            cure = "Give the address that `dask scheduler` prints, such as tcp://host:8786."
            problem = f"no Dask scheduler answers there ({error})"
            raise InputError(Fault("--scheduler", str(scheduler), problem, cure)) from error
        yield stack.enter_context(client)


def _check_address(address: str) -> None:
    """A Client that is given a malformed or unknown address hangs when it is freed."""
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    if parts.scheme in ("tcp", "tls", "ws", "wss"):
        if parts.port is None:
            raise ValueError("it has no port")
        socket.getaddrinfo(parts.hostname, parts.port)
    elif parts.scheme not in {"inproc", *entry_points(group="distributed.comm.backends").names}:
        raise ValueError(f"Dask knows no protocol '{parts.scheme}'")


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. On Ctrl-C it is the client that shuts them down."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _packed(job: Job) -> bytes:
    from cloudpickle import dumps  # it copes with a user's own factor function

    return dumps(job)


@cache
def _code_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()[:8]


def _build() -> str:
    """Two checkouts of one version may compute different things."""
    return f"{version('gridward')} (code {_code_digest()})"


def _require_build(found: str, wanted: str, source: str) -> None:
    if found != wanted:
        problem = f"a worker has gridward {found}, but this is {wanted}"
        raise InputError(Fault(source, "", problem, "Install the same version everywhere."))


def _unpack(packed: bytes, wanted: str, source: str) -> Job:
    _require_build(_build(), wanted, source)
    return pickle.loads(packed)


def _run(job: Job, number: int, steps: Steps) -> tuple[int, list[Row], str]:
    return number, run_part(job, steps), _build()
