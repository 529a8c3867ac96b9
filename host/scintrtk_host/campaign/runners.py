"""Runs tasks in local processes or on a Dask cluster.

Each way gives (task, record) as they finish, and a worker's death fails only its own task.
"""

import logging
import multiprocessing
import os
import re
import signal
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from scintrtk_edge.errors import InputError

from .task import Record, Task, run_task

Finished = Generator[tuple[Task, Record], None, None]

_CONNECT_S = 10
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})", re.ASCII)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(tasks: Sequence[Task], processes: int | None) -> Finished:
    """Runs each task in a process of its own.

    In a pool, one that is killed for want of memory would break all the others.
    """
    context = multiprocessing.get_context("spawn")
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")  # type: ignore[assignment]
        context.set_forkserver_preload([__name__])
    waiting = deque(tasks)
    running: dict[Any, tuple[Task, Any]] = {}
    with _stop_requests() as stop, tempfile.TemporaryDirectory(prefix="scintrtk-") as scratch:
        try:
            while waiting or running:
                while waiting and len(running) < (processes or _usable_cores()) and not stop.poll():
                    receiver, sender = context.Pipe(duplex=False)
                    process = context.Process(target=_work, args=(waiting[0], scratch, sender), daemon=True)
                    process.start()
                    sender.close()
                    running[receiver] = (waiting.popleft(), process)
                finished = wait([stop, *running])
                if stop in finished:
                    raise KeyboardInterrupt
                for ready in finished:
                    task, process = running.pop(ready)
                    yield task, _collect(task, process, ready)
        finally:
            for task, process in running.values():
                process.kill()
                process.join()
                task.remove_partial_files()


@contextmanager
def _stop_requests() -> Iterator[Any]:
    """A connection that becomes readable on Ctrl-C or SIGTERM.

    A handler that raised would be lost inside a finaliser, or leave a half-started process running unknown.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(stop, lambda number, _: sender.send(number)) for stop in stops]
    with receiver, sender:
        try:
            yield receiver
        finally:
            for stop, handler in zip(stops, handlers, strict=True):
                signal.signal(stop, handler)


def _work(task: Task, scratch: str, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to act on
    tempfile.tempdir = scratch  # the parent removes it, however this process ends
    with suppress(BrokenPipeError):
        sender.send(run_task(task))


def _collect(task: Task, process: Any, receiver: Any) -> Record:
    record = None
    with receiver, suppress(EOFError, OSError):
        record = receiver.recv()
    process.join()
    task.remove_partial_files()
    return record or task.failure(f"its process ended with status {process.exitcode}, perhaps for want of memory")


def run_on_cluster(tasks: Sequence[Task], address: str, tell: Callable[[str], None]) -> Finished:
    """Runs the tasks on the Dask scheduler at `address`.

    The workers need this version of scintrtk, and the inputs and results under the same paths.
    """
    if not (parts := _ADDRESS.fullmatch(address)) or int(parts["port"]) > 65535:
        raise InputError("--scheduler: the address must have the form tcp://HOST:PORT or tls://HOST:PORT")
    try:
        from distributed import Client, KilledWorker, Security, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'scintrtk[cluster]'") from None
    if address.startswith("tls:") and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError(
            "--scheduler: tls:// needs the certificates under distributed.comm.tls in Dask's configuration"
        )
    for name in ("distributed", "distributed.client"):  # they log a lost connection with pages of traceback
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except OSError:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}") from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler: cannot use {address}: {error}") from None
    with client:
        if not client.nthreads():
            tell("The scheduler has no workers yet; waiting for them")
        pending = dict(zip(client.map(run_task, tasks, pure=False), tasks, strict=True))
        for future in as_completed(list(pending), loop=client.loop):
            task = pending.pop(future)
            try:
                record = future.result()
            except KilledWorker:
                record = task.failure("each worker that tried it died, perhaps for want of memory")
            except Exception as error:
                if future.status != "error":
                    raise InputError("--scheduler: the connection was lost; run again to resume") from None
                record = task.failure(f"the worker could not run it: {type(error).__name__}: {error}")
            future.release()
            yield task, record
