"""Loading `function: FILE.py:NAME`, the one place where a config runs code."""

import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from densest.config.text import read_bytes
from densest.errors import ConfigError, unknown


def split(reference: str) -> tuple[str, str]:
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise ConfigError(f"expected FILE.py:NAME, such as beam.py:displacement; got '{reference}'.")
    return file, name


def load_function(path: Path, name: str) -> tuple[Callable[..., Any], bytes]:
    """The function, and the source of its file and of the modules beside it that it imports.

    None of them stays importable. So an edit is seen by the next load, and a cluster is sent their code.
    """
    source, folder = read_bytes(path), path.resolve().parent
    module = types.ModuleType("densest_model")
    module.__file__ = str(folder / path.name)
    before, sys.modules[module.__name__] = set(sys.modules), module
    sys.path.insert(0, str(folder))
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # a .pyc can hide an edit in the same second
    try:
        exec(compile(source, module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ConfigError(f"{path} cannot be loaded: {type(error).__name__}: {error}") from error
    finally:
        sys.dont_write_bytecode = caching
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))  # for imports inside the function
        del sys.modules[module.__name__]
        for key in sorted(set(sys.modules) - before):
            file, top = Path(getattr(sys.modules[key], "__file__", None) or ""), key.partition(".")[0]
            if file.suffix == ".py" and (file == folder / f"{top}.py" or file.is_relative_to(folder / top)):
                source += file.read_bytes()
                del sys.modules[key]
    if not callable(function := getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if isinstance(value, types.FunctionType)]
        raise ConfigError(f"{path}: {unknown('function', name, functions)}")
    return function, source
