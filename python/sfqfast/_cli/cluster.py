"""The Dask cluster that --scheduler names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import InputError

_CONNECT_SECONDS = 10


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs Dask: install sfqfast with its "dask" extra'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {address}: {error}") from error
    with client:
        yield client
