"""Tasks on Dask distributed: a cluster on this machine's loopback, or one that is running."""

import importlib.util
import logging
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

from sfhlab.batch.task import Task
from sfhlab.support.errors import InputError
from sfhlab.support.files import cache_dir
from sfhlab.support.workers import sharing_cores

log = logging.getLogger("sfhlab")
LOOPBACK = "127.0.0.1"
KILLED = (
    "The job's worker died every time, most likely from lack of memory or time. Use fewer "
    "workers or give each more, or see the cause with --serial."
)


def require_dask() -> None:
    if importlib.util.find_spec("distributed") is None:
        raise InputError(
            "Running jobs in parallel needs Dask distributed, which is not installed. Install it "
            'with pip install "dask[distributed]", or use --serial.'
        )


def run_tasks(
    tasks: Sequence[Task], scheduler: str | None, workers: int
) -> Generator[tuple[Task, str], None, None]:
    """Each task as it ends, with why it failed or ""."""
    with connect(scheduler, workers) as client:
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. Waiting for them.")
        suspects = []
        for task, error in _gather(client, tasks):
            if error is KILLED:
                suspects.append(task)
            else:
                yield task, error
        # Dask blames every task that was waiting on a worker that dies, so try these alone.
        for task in suspects:
            yield from _gather(client, [task])


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    """A client. A cluster that it started ends with it; one that was running is left running."""
    from distributed import Client

    with ExitStack() as stack:
        address = stack.enter_context(_local(workers)) if scheduler is None else scheduler
        try:
            client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running, "
                "and give its address as tcp://HOST:PORT."
            ) from error
        yield stack.enter_context(client)


def _local(workers: int) -> Any:
    from distributed import LocalCluster

    cache_dir()  # chosen now, so that the workers share it
    log.info("Starting %d worker%s on this machine", workers, "s" * (workers > 1))
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # an equal share would stop one large job among many small ones
        silence_logs=logging.CRITICAL,
    )


def _threads_on_one_host(client: Any) -> int:
    """The most jobs that any one machine of the cluster can run at once."""
    threads = Counter[str | None]()
    for address, count in client.nthreads().items():
        threads[urlsplit(address).hostname] += count
    return max(threads.values(), default=0)


def _run_beside(task: Task, at_once: int) -> str:
    with sharing_cores(at_once):
        return task.run()


def _gather(client: Any, tasks: Sequence[Task]) -> Iterator[tuple[Task, str]]:
    from distributed import KilledWorker, as_completed

    at_once = [min(_threads_on_one_host(client) or len(tasks), len(tasks))] * len(tasks)
    futures = dict(zip(client.map(_run_beside, tasks, at_once, pure=False), tasks, strict=True))
    for future in as_completed(futures, loop=client.loop):
        try:
            error = future.result()
        except KilledWorker:
            error = KILLED
        except (Exception, CancelledError) as cause:
            if isinstance(cause, CancelledError) or client.status != "running":
                # Closing the client would log tracebacks of its attempts to reconnect.
                logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
                raise InputError(
                    "The scheduler stopped, or cancelled the jobs. Run the batch again: finished "
                    "jobs are kept."
                ) from cause
            error = (
                f"The worker could not run the job ({type(cause).__name__}: {cause}). Check that "
                "it has this version of sfhlab."
            )
        # Once released, a finished task is not run again when its worker dies.
        future.release()
        yield futures[future], error
