"""Connecting to a Dask scheduler by its address."""

from collections.abc import Iterator
from contextlib import contextmanager

from ._core.workers import using
from .errors import LagkitError
from .io import extra

TIMEOUT = 5.0  # seconds


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Within this, work goes to the scheduler at `address`, such as "tcp://node7:8786", if any."""
    if address is None:
        yield
        return
    distributed = extra("distributed", "--scheduler", of="dask")
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise LagkitError(
            f"No Dask scheduler answers at {address!r} ({' '.join(str(error).split())[:200]}). "
            "Start one with `dask scheduler` and give the address that it prints, or leave out "
            "--scheduler."
        ) from error
    with client, using(client):
        yield
