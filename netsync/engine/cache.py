"""Compile Numba source text once, and keep the machine code in the user's cache folder.

An entry is built in a private folder and then renamed into place with a checksum. So two processes never
write the same file, a damaged entry is never loaded, and an unwritable cache only costs time.
"""

import contextlib
import functools
import gc
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import platformdirs

_lock = threading.RLock()


def cache_folder() -> Path:
    return Path(os.environ.get("NETSYNC_CACHE") or platformdirs.user_cache_dir("netsync"))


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


@functools.cache
@_collector_paused()
def compiled(source: str) -> ModuleType:
    """The module with this text. Its functions must declare their signatures and `cache=True`."""
    import llvmlite.binding as llvm
    import numba

    machine = (sys.version, numba.__version__, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    name = "netsync_" + hashlib.sha256(repr((source, machine)).encode()).hexdigest()[:24]
    entry = cache_folder() / name
    with _lock:
        # RuntimeError is how Numba reports a folder that it cannot write to.
        with contextlib.suppress(OSError, RuntimeError):
            if (entry / "checksum").read_bytes() == _checksum(entry) and os.access(entry, os.W_OK):
                return _load(name, entry)
        try:
            entry.parent.mkdir(parents=True, exist_ok=True)
            return _build(name, source, entry.parent, entry)
        except OSError:
            return _build(name, source, None, None)


def _build(name: str, source: str, parent: Path | None, entry: Path | None) -> ModuleType:
    with tempfile.TemporaryDirectory(dir=parent, prefix="building-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / "new"
        folder.mkdir()
        (folder / "source.py").write_text(source, encoding="utf-8")
        module = _load(name, folder)
        (folder / "checksum").write_bytes(_checksum(folder))
        if entry is not None:
            with contextlib.suppress(OSError):
                entry.rename(Path(scratch) / "old")
            with contextlib.suppress(OSError):  # another process was quicker
                folder.rename(entry)
        shutil.rmtree(folder, ignore_errors=True)
    return module


def _checksum(folder: Path) -> bytes:
    files = [folder / "source.py", *sorted(folder.glob("__pycache__/*.nb[ic]"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest().encode()


def _load(name: str, folder: Path) -> ModuleType:
    from numba.core import config

    path = folder / "source.py"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__ = str(path)
    sys.modules[name] = module  # Numba finds a cached function's module by name
    elsewhere, vars(config)["CACHE_DIR"] = vars(config)["CACHE_DIR"], ""
    try:
        # Not an import, which would trust a .pyc file that the checksum does not cover.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        vars(config)["CACHE_DIR"] = elsewhere
    return module
