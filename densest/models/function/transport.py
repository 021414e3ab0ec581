"""Sending a user's function to other processes, which cannot import the files that it came from."""

import os
import pickle
import sys
from functools import lru_cache
from typing import Any

import numpy as np

from densest.arrays import Array
from densest.errors import ConfigError, ModelError
from densest.models.function import USER_MODULE
from densest.models.function.calls import Call

FEWEST_SAMPLES = 32  # in a share of a block: a smaller one is not worth its trip


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def packed(thing: Any, remedy: str) -> bytes:
    """With the code of the user's modules in it."""
    import cloudpickle

    users = [module for module in list(sys.modules.values()) if USER_MODULE in getattr(module, "__dict__", ())]
    for module in users:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(thing)
    except (TypeError, pickle.PicklingError) as error:
        raise ConfigError(f"the model cannot be sent to another process: {error}. {remedy}") from None
    finally:
        for module in users:
            cloudpickle.unregister_pickle_by_value(module)


class InProcesses:
    """A call that runs on every core. If it may be `split`, even one block does."""

    def __init__(self, call: Call, split: bool) -> None:
        self.packed = packed(call, "Remove `parallel`.")
        self.split = split

    def __call__(self, y: Array) -> Array:
        import loky

        pool = loky.get_reusable_executor(max_workers=cores())
        shares = max(1, min(cores(), y.shape[1] // FEWEST_SAMPLES)) if self.split else 1
        futures = [pool.submit(_work, self.packed, part) for part in np.array_split(y, shares, axis=1)]
        try:
            return np.concatenate([future.result() for future in futures])
        except loky.BrokenProcessPool as error:
            raise ModelError(f"a process that ran the function has died: {error}") from error


@lru_cache(2)
def _unpacked(call: bytes) -> Call:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    return pickle.loads(call)


def _work(call: bytes, y: Array) -> Array:
    return _unpacked(call)(np.ascontiguousarray(y))
