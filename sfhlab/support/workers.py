"""Work shared between this process and a worker process for each other core.

The model is mostly short NumPy calls, which hold Python's lock, so threads gain nothing on it.
A worker is a plain subprocess that reads calls from a pipe. Unlike `multiprocessing`, that needs no
fork and no main guard, and is allowed in a Dask worker. A worker stays for the next fit, and ends
when its pipe closes, as it does however this process ends. Nothing else can reach that pipe.
"""

import atexit
import functools
import importlib
import io
import itertools
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import cloudpickle

from sfhlab.support.arrays import return_freed_memory
from sfhlab.support.errors import InputError
from sfhlab.support.files import cache_dir

log = logging.getLogger("sfhlab")
Found = TypeVar("Found")
USUAL_SIZE = 4  # processes: as many as a fit has chains. Each holds its own copy of the model.
ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Ctrl-C is for the parent, which lets each chain end its step.
PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from sfhlab.support.workers import serve
serve()
"""
_fits_at_once: ContextVar[int] = ContextVar("fits_at_once", default=1)


def cores() -> int:
    """How many one fit may use: its share of this process's, or of `SFHLAB_CORES` if fewer."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("SFHLAB_CORES", "").strip() or str(usable or 1)
    if not limit.isdecimal() or not int(limit):
        raise InputError(f"SFHLAB_CORES is {limit!r}. Set it to a number of cores, or unset it.")
    return max(min(int(limit), usable or 1) // _fits_at_once.get(), 1)


@contextmanager
def sharing_cores(fits: int) -> Iterator[None]:
    """Within this, a fit is one of so many that run at once on the machine."""
    before = _fits_at_once.set(fits)
    try:
        yield
    finally:
        _fits_at_once.reset(before)


class Pool:
    """Calls functions in whichever process is free. Close it, or use it in a `with`.

    The `shared` objects are large and constant, and go to each worker once. A function must return
    all that it changes, since it may have been given copies. Until a worker is ready, and if it
    fails, this process does its work. So results never depend on the workers.
    """

    def __init__(self, *shared: object, size: int = USUAL_SIZE) -> None:
        self.size, self._shared, self._key = min(size, cores()), shared, next(_keys)
        self._free: queue.SimpleQueue[Worker | None] = queue.SimpleQueue()
        self._free.put(None)  # this process
        self._closed = threading.Event()
        workers = _started(self.size)
        try:
            copies = _pickled(shared) if workers else b""
        except Exception as error:  # a user's own model can hold anything
            log.warning("The model cannot be copied to other cores, so it uses one: %s", error)
            return
        for worker in workers:
            threading.Thread(target=self._employ, args=(worker, [copies]), daemon=True).start()

    def _employ(self, worker: "Worker", copies: list[bytes]) -> None:
        """Offer the worker once it has the shared objects, and free them when the pool closes."""
        try:
            worker.ask(_keep, self._key, copies.pop())
        except WorkerError as error:
            if not self._closed.is_set():
                log.warning("A worker process failed, so the fit has one core less: %s", error)
            return
        self._free.put(worker)
        self._closed.wait()
        with suppress(WorkerError):
            worker.ask(_forget, self._key)

    def call(self, function: Callable[..., Found], *arguments: Any) -> Found:
        """Threads may call this at once, and each waits its turn for a process."""
        worker = self._free.get()
        try:
            if worker is None:
                return function(*arguments)
            answer = worker.ask(_call, self._key, _pickled((function, arguments), self._shared))
            return _unpickled(answer, self._shared)
        except WorkerError as error:
            found = function(*arguments)  # if the error was the function's own, this raises it
            log.warning("A worker process failed, so this one does its work: %s", error)
            worker = None
            return found
        finally:
            self._free.put(worker)

    def map(self, function: Callable[..., Found], *each: Iterable[Any]) -> Iterator[Found]:
        """In order. It works only a little ahead, since the results can be large."""
        if self.size == 1:
            yield from map(function, *each)
            return
        with ThreadPoolExecutor(self.size) as threads:
            running: deque[Future[Found]] = deque()
            for arguments in zip(*each, strict=True):
                running.append(threads.submit(self.call, function, *arguments))
                if len(running) > 2 * self.size:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

    def close(self) -> None:
        self._closed.set()

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class WorkerError(Exception):
    """A worker has ended, or its call raised an error."""


class Worker:
    """The parent's end of a worker process."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | dict.fromkeys(ONE_THREAD, "1") | {"SFHLAB_CACHE": str(cache_dir())},
        )
        self.pipes: Any = self.process.stdin, self.process.stdout
        self._lock = threading.Lock()

    def ask(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function that the worker can import, and wait for what it returns."""
        calls, answers = self.pipes
        try:
            with self._lock:
                pickle.dump((function, arguments), calls)
                calls.flush()
                answer, error = pickle.load(answers)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise WorkerError("it ended early, perhaps from lack of memory.") from None
        if error:
            raise WorkerError(error)
        return answer


_workers: list[Worker] = []
_starting, _keys = threading.Lock(), itertools.count()


def in_background(task: Callable[[], None], size: int = USUAL_SIZE) -> list[threading.Thread]:
    """Give a task, such as compiling, to each worker of a pool of this size. It may fail."""

    def give(worker: Worker) -> None:
        with suppress(WorkerError):
            worker.ask(task)

    threads = [threading.Thread(target=give, args=(x,), daemon=True) for x in _started(size)]
    for thread in threads:
        thread.start()
    return threads


def preload(module: str) -> None:
    """Have the workers import what a pool will soon need, while this process does the same."""
    in_background(functools.partial(_import, module))


def _started(size: int) -> list[Worker]:
    """The workers of a pool of this size."""
    wanted = min(size, cores()) - 1
    with _starting, suppress(OSError):  # such as a limit on the number of processes
        _workers[:] = [worker for worker in _workers if worker.process.poll() is None]
        while len(_workers) < wanted:
            _workers.append(Worker())
    return _workers[:wanted]


@atexit.register
def _end_workers() -> None:
    """Waiting for them counts their CPU time as this process's."""
    for worker in _workers:
        worker.process.kill()
        worker.process.wait()


def _leave_workers_to_parent() -> None:
    """A forked child must not write to their pipes, nor keep those open."""
    for worker in _workers:
        for pipe in worker.pipes:
            pipe.raw.close()
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_workers_to_parent)


def _pickled(value: object, shared: Sequence[object] = ()) -> bytes:
    """With each of the `shared` objects as just its number."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    pickler.numbers = {id(known): k for k, known in enumerate(shared)}
    pickler.dump(value)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):
    numbers: dict[int, int]

    def persistent_id(self, value: object) -> int | None:
        return self.numbers.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        """Pickle knows a cached function only by its name, which a closure lacks."""
        if isinstance(value, functools._lru_cache_wrapper):
            return _cached, (value.__wrapped__, value.cache_parameters()["maxsize"])
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], size: int | None) -> Callable[..., Any]:
    return functools.lru_cache(size)(function)


class _Unpickler(pickle.Unpickler):
    shared: Sequence[object]

    def persistent_load(self, number: int) -> object:
        return self.shared[number]


def _unpickled(data: bytes, shared: Sequence[object] = ()) -> Any:
    unpickler = _Unpickler(io.BytesIO(data))
    unpickler.shared = shared
    return unpickler.load()


# The rest runs in a worker.

_kept: dict[int, Sequence[object]] = {}  # each open pool's shared objects


def _import(module: str) -> None:
    importlib.import_module(module)


def _keep(key: int, copies: bytes) -> None:
    _kept[key] = _unpickled(copies)


def _forget(key: int) -> None:
    del _kept[key]
    return_freed_memory()


def _call(key: int, call: bytes) -> bytes:
    function, arguments = _unpickled(call, _kept[key])
    return _pickled(function(*arguments), _kept[key])


def serve() -> None:
    """Answer the parent's calls. A thread listens meanwhile, to end the worker even in mid-call."""
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for standard in (0, 1):  # so that no library reads or prints on the pipes
        os.dup2(os.open(os.devnull, os.O_RDWR), standard)
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(calls))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(_answer(*waiting.get()), answers)
        answers.flush()


def _answer(function: Callable[..., Any], arguments: Sequence[Any]) -> tuple[Any, str]:
    try:
        return function(*arguments), ""
    except Exception as error:
        return None, f"{type(error).__name__}: {error}"
