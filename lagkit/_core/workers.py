"""Spreading work over the workers of a Dask client, where one is in use. See `_cluster`."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from .findings import LagkitError

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

PATIENCE = 60.0  # seconds for which a cluster may have no workers
_LOST = (
    "The connection to the Dask scheduler was lost, or its client was closed. Connect again, and "
    "repeat the run."
)
_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def using(client: Any) -> Iterator[None]:
    """Within this, `spread` goes to the workers of `client`. None changes nothing."""
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise LagkitError(
            f"The client is {client!r}. Give a dask.distributed.Client, such as Client(ADDRESS)."
        )
    token = _client.set(_client.get() if client is None else client)
    try:
        yield
    finally:
        _client.reset(token)


def slots() -> int:
    """How many tasks the cluster in use runs at once; 0 without a cluster."""
    if (client := _client.get()) is None:
        return 0
    return max(1, _threads_of(client))


def _threads_of(client: Any) -> int:
    if client.status != "running":
        raise LagkitError(_LOST)
    with _explained():
        return sum(client.nthreads().values())


def spread(work: Callable[[S, T], R], shared: S, items: Iterable[T]) -> Iterator[R]:
    """`work(shared, item)` for each item, in order: on the workers if there are any, else here.

    Items are drawn only a few ahead of the results. A task may run twice, if its worker dies.
    """
    if (client := _client.get()) is None:
        yield from (work(shared, item) for item in items)
        return
    ahead = 2 * slots()
    waiting: deque[Any] = deque()
    # As a task and not scattered: the scheduler can then make it again for a new worker.
    common = _submit(client, _Parcel(lambda: shared))
    try:
        for item in items:
            waiting.append(_submit(client, _Parcel(work, item), common))
            if len(waiting) > ahead:
                yield _result(client, waiting.popleft())
        while waiting:
            yield _result(client, waiting.popleft())
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.cancel([*waiting, common])


class _Parcel:
    """A call whose arguments Dask neither searches for keys nor takes apart."""

    def __init__(self, work: Callable[..., Any], *last: Any) -> None:
        self.work, self.last = work, last

    def __call__(self, *first: Any) -> Any:
        return self.work(*first, *self.last)


def _submit(client: Any, parcel: _Parcel, *first: Any) -> Any:
    from uuid import uuid4

    with _explained(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(parcel, *first, key=f"lagkit-{uuid4().hex}", pure=False)


def _result(client: Any, future: Any) -> Any:
    """Wait in short spells, so that Ctrl-C is heard and an empty cluster is noticed."""
    staffed = time.monotonic()
    with _explained():
        while True:
            with suppress(TimeoutError):
                future.exception(timeout=0.5)  # waits for the end, and fetches nothing
            if future.done():
                return future.result()
            if _threads_of(client):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > PATIENCE:
                raise LagkitError(
                    f"The Dask cluster has had no workers for {PATIENCE:g} s. Start some; if they "
                    "wait in a queue, call client.wait_for_workers(1) first."
                )


@contextmanager
def _explained() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker as error:
        raise LagkitError(
            "One task ended every Dask worker that tried it, most likely for lack of memory. Give "
            "each worker more memory or fewer threads."
        ) from error
    except (CancelledError, ClosedClientError, CommClosedError) as error:
        raise LagkitError(_LOST) from error
