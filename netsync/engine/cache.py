"""Compile a function of `native/` once, and keep its machine code in the user's cache folder.

An entry is built in a private folder and then renamed into place with a checksum. So two processes never
write the same file, a damaged entry is never loaded, and a read-only cache is still used. Numba's own
cache does none of that, and misses a change in a function that the cached one calls.
"""

import contextlib
import functools
import gc
import hashlib
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import platformdirs

from ..common.locks import fork_safe_lock
from ..errors import NetsyncError

# Numba's settings that change the machine code, or the key under which Numba looks for it.
_SHAPE_THE_CODE = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")
_ENGINE = Path(__file__).parent
_lock = fork_safe_lock()


def cache_folder() -> Path:
    return Path(os.environ.get("NETSYNC_CACHE") or platformdirs.user_cache_dir("netsync"))


@functools.cache
def compiled(module: str, name: str) -> Callable[..., Any]:
    """The function that `native/module.py` marks as an `entry` under this name."""
    with _lock, _collector_paused():
        return _compiled(module, name)


@functools.cache  # again, for a thread that waited at the lock while another compiled
def _compiled(module: str, name: str) -> Callable[..., Any]:
    import numba

    if vars(numba.config)["DISABLE_JIT"]:
        raise NetsyncError("NUMBA_DISABLE_JIT is set, and netsync's integrators run only when compiled. Unset it.")
    entry = getattr(importlib.import_module(f"{__package__}.native.{module}"), name)
    folder = cache_folder() / f"{module}_{name}_{_fingerprint()}"
    # RuntimeError is how Numba reports a folder that it cannot write to.
    with contextlib.suppress(OSError, RuntimeError):
        if (folder / "checksum").read_bytes() == _checksum(folder):
            return _load_stored(entry, folder)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        return _build(entry, folder)
    except OSError:
        return _build(entry, None)


@functools.cache
def _fingerprint() -> str:
    import llvmlite.binding as llvm
    import numba

    sources = [path.read_bytes() for path in (_ENGINE / "layout.py", *sorted(_ENGINE.glob("native/*.py")))]
    machine = sys.version, numba.__version__, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    settings = [repr(vars(numba.config).get(name)) for name in _SHAPE_THE_CODE]
    return hashlib.sha256(repr((sources, machine, settings)).encode()).hexdigest()[:24]


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba's start-up makes objects by the hundred thousand, and collecting among them takes a fifth of it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _build(entry: Any, target: Path | None) -> Callable[..., Any]:
    parent = None if target is None else target.parent
    with tempfile.TemporaryDirectory(dir=parent, prefix="building-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / "new"
        folder.mkdir()
        shutil.copyfile(entry.function.__code__.co_filename, folder / "source.py")
        function = _load(entry, folder)
        (folder / "checksum").write_bytes(_checksum(folder))
        if target is not None:
            with contextlib.suppress(OSError):
                target.rename(Path(scratch) / "old")
            with contextlib.suppress(OSError):  # another process was quicker
                folder.rename(target)
    return function


def _checksum(folder: Path) -> bytes:
    files = [folder / "source.py", *sorted(folder.glob("__pycache__/*.nb[ic]"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest().encode()


def _load_stored(entry: Any, folder: Path) -> Callable[..., Any]:
    """Numba reads only from a folder that it could write to, so it is given a copy of one that is read-only."""
    if os.access(folder / "__pycache__", os.W_OK):
        return _load(entry, folder)
    with tempfile.TemporaryDirectory(prefix="netsync-", ignore_cleanup_errors=True) as scratch:
        (Path(scratch) / "__pycache__").mkdir()
        for file in (folder / "source.py", *folder.glob("__pycache__/*")):
            shutil.copy2(file, Path(scratch) / file.relative_to(folder))
        return _load(entry, Path(scratch))


def _load(entry: Any, folder: Path) -> Callable[..., Any]:
    """Numba keeps machine code beside a function's source, so it is given a function whose source is there."""
    import numba

    from .native.pipeline import entry_jit
    from .native.toolkit import OPTIONS

    code = entry.function.__code__.replace(co_filename=str(folder / "source.py"))
    settings = vars(numba.config)
    elsewhere, settings["CACHE_DIR"] = settings["CACHE_DIR"], ""
    try:
        return entry_jit(entry.signature, cache=True, **OPTIONS)(FunctionType(code, entry.function.__globals__))
    finally:
        settings["CACHE_DIR"] = elsewhere
