"""Randomizations on a Dask cluster. A job travels whole, so workers need densest but none of the user's files."""

import logging
import pickle
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

from threadpoolctl import threadpool_limits

from densest.arrays import Array
from densest.errors import ConfigError, DensestError
from densest.experiment.checkpoint import code_digest
from densest.experiment.randomization import Job
from densest.experiment.schedule import Executor, Finished

log = logging.getLogger("densest")
CONNECT_SECONDS, WORKERLESS_SECONDS = 3, 120


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError('--scheduler needs Dask. In the densest folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise ConfigError(
            f"'{address}' is not a scheduler's address, such as tcp://127.0.0.1:8786 ({error})."
        ) from None
    except (OSError, RuntimeError):
        raise DensestError(
            f"cannot reach a Dask scheduler at {address}. Start one with `dask scheduler`, or check the address."
        ) from None
    try:
        yield partial(_spread, client)
    finally:
        client.close(timeout=CONNECT_SECONDS)


def _spread(client: Any, job: Job, indices: Sequence[int]) -> Finished:
    import cloudpickle
    from distributed import as_completed

    try:
        packed = cloudpickle.dumps(job)
    except (TypeError, pickle.PicklingError) as error:
        raise ConfigError(f"the model cannot be sent to the cluster: {error}. Run it without --scheduler.") from None
    # As a task rather than scattered data, so that the scheduler can make it again when a worker is lost.
    shared = client.submit(bytes, packed, pure=False)
    futures = {client.submit(_work, shared, code_digest(), index, pure=False): index for index in indices}
    pending, checked, staffed, warned = as_completed(futures, loop=client.loop), 0.0, time.monotonic(), False
    try:
        while not pending.is_empty():
            if pending.has_ready():
                future = next(pending)
                yield futures[future], future.result()
                continue
            time.sleep(0.02)
            if (now := time.monotonic()) < checked + 1:
                continue
            checked = now
            if client.status != "running":
                raise ConnectionError("the scheduler went away")
            if client.nthreads():
                staffed = now
            elif now > staffed + WORKERLESS_SECONDS:
                raise ConnectionError(f"no worker for {WORKERLESS_SECONDS} seconds")
            elif not warned:
                warned = True
                log.warning("the cluster has no worker. Waiting for one: start it with `dask worker ADDRESS`.")
    except DensestError:
        raise
    except Exception as error:
        raise DensestError(
            f"the cluster failed ({type(error).__name__}: {error}). Each worker needs this version of densest, and "
            "all that the model imports. The same command goes on from the finished randomizations."
        ) from error


@lru_cache(2)
def _unpacked(packed: bytes) -> Job:
    threadpool_limits(1)
    return pickle.loads(packed)


def _work(packed: bytes, digest: str, index: int) -> list[Array]:
    if digest != code_digest():
        raise DensestError("a worker has another version of densest. Install the same one on every machine.")
    return _unpacked(packed)(index)
