"""Connecting to a Dask cluster."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import joblib

from explorer.errors import InputError
from explorer.models.base import LoadedModel
from explorer.models.function import FunctionModel
from explorer.models.sandbox import release_on_worker

CONNECT_TIMEOUT_S = 4
DISTRIBUTION = "mechanism-explorer"

log = logging.getLogger(__name__)


@contextlib.contextmanager
def connect(address: str, model: LoadedModel) -> Iterator[Any]:
    """joblib's Dask backend, on the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"--dask needs Dask. Install {DISTRIBUTION}[dask]; in a checkout: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--dask: cannot reach a scheduler at {address} ({str(error).splitlines()[0]}). "
            "Start one with `dask scheduler` and give the address that it prints."
        ) from None
    with client:
        _require_workers(client, address)
        with joblib.parallel_config("dask", client=client) as config:
            backend = config["backend"]
        # Told of one thread, joblib would do the work here rather than on the cluster.
        backend.effective_n_jobs = lambda _: max(2, sum(client.nthreads().values()))
        try:
            yield backend
        finally:
            if isinstance(model, FunctionModel):
                with contextlib.suppress(OSError):  # the scheduler may be gone
                    client.run(release_on_worker, model.pool.source, on_error="ignore")


def _require_workers(client: Any, address: str) -> None:
    if not client.nthreads():
        log.warning("Waiting for a worker. Start one with: dask worker %s", address)
        client.wait_for_workers(1)
    ours = metadata.version(DISTRIBUTION)
    for worker, theirs in client.run(metadata.version, DISTRIBUTION, on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):
            raise InputError(
                f"--dask: the worker at {worker} does not have {DISTRIBUTION} {ours}. "
                "Install that version on every worker."
            )
