"""Runs jobs on a dask.distributed cluster, one per worker at a time, so that a worker's death has one suspect."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from burst._shared.parallel import thread_count
from burst.pipeline import available_bytes
from capture_format import CaptureError

if TYPE_CHECKING:
    from distributed import Client, Future

_Job = TypeVar("_Job")
MAX_ATTEMPTS = 2
_POLL_S = 0.25
_LOOPBACK = "127.0.0.1"
_SETTINGS = {
    # By default a worker hands freed memory straight back, and every tile's arrays are then paged in anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Nobody looks at these measurements, and they take time from busy cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
}


@dataclass(frozen=True)
class Outcome(Generic[_Job]):
    job: _Job
    attempts: int
    value: Any = None
    error: str | None = None


def require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        remedy = 'Install it from the project\'s folder: pip install ".[batch]"'
        raise CaptureError("batch", "needs dask.distributed, which is not installed", remedy) from None


def workers_that_fit(peak_bytes: int) -> int:
    """Return one worker per core, or as many as the free memory holds of the largest burst."""
    from dask.system import CPU_COUNT  # It knows a container's quota.

    return max(1, int(min(thread_count(), CPU_COUNT, 0.9 * available_bytes() / max(peak_bytes, 1))))


@contextmanager
def local_cluster(workers: int) -> Iterator[Client]:
    """Start worker processes that are restarted when they die. Everything listens on loopback only."""
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            memory_limit=0,  # dask can only spill results, and ours are tiny; its limit would just pause or kill.
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            # Ctrl-C reaches the workers too, and each would print a traceback. Closing the cluster ends them.
            preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"],
        )
        yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


@contextmanager
def remote_cluster(address: str) -> Iterator[Client]:
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start `dask scheduler`, and give the address that it prints"
        raise CaptureError(address, f"is not a scheduler that answers ({error})", remedy) from error
    with silence_logging_cmgr(logging.CRITICAL), client:  # `dispatch` reports a lost scheduler, without a traceback.
        yield client


def dispatch(
    client: Client, function: Callable[[_Job], Any], jobs: Sequence[_Job], patience_s: float = 300
) -> Iterator[Outcome[_Job]]:
    """Yield one outcome per job, as they end. A job whose worker dies goes to the back of the queue, once."""
    waiting = deque((job, 1) for job in jobs)
    running: dict[str, tuple[Future, _Job, int]] = {}
    last_worker_s, news = time.monotonic(), threading.Event()
    try:
        while waiting or running:
            if client.status != "running":
                raise OSError("the connection was lost")
            workers = client.nthreads()
            for address, (future, job, attempt) in list(running.items()):
                outcome = _collect(future, job, attempt)
                if outcome is None and address in workers:
                    continue
                del running[address]
                future.cancel()
                if outcome is None and attempt < MAX_ATTEMPTS:
                    waiting.append((job, attempt + 1))
                else:
                    yield outcome or Outcome(job, attempt, error="Its worker died each time, perhaps out of memory.")
            for address in sorted(workers.keys() - running.keys())[: len(waiting)]:
                job, attempt = waiting.popleft()
                # Tied to one worker, so that dask does not carry a deadly job from worker to worker.
                future = client.submit(function, job, workers=[address], pure=False)
                future.add_done_callback(lambda _: news.set())
                running[address] = future, job, attempt
            if workers:
                last_worker_s = time.monotonic()
            elif time.monotonic() - last_worker_s > patience_s:
                raise OSError(f"it had no worker for {patience_s:g} s")
            if running or waiting:
                news.wait(_POLL_S)
                news.clear()
    except OSError as error:
        unfinished = [*((job, attempt) for _, job, attempt in running.values()), *((j, n - 1) for j, n in waiting)]
        for job, attempts in unfinished:
            yield Outcome(job, attempts, error=f"The scheduler could not run it: {error}. Run the batch again.")


def _collect(future: Future, job: _Job, attempt: int) -> Outcome[_Job] | None:
    if not future.done():
        return None
    try:
        return Outcome(job, attempt, value=future.result(timeout=5))
    except TimeoutError as error:
        # Unless the job itself raised it, the worker died with the result in its hands.
        return Outcome(job, attempt, error=repr(error)) if future.status == "error" else None
    except Exception as error:
        return Outcome(job, attempt, error=f"{type(error).__name__}: {error}")
