"""Compressed files and zip archives, unpacked into a temporary folder within the limits on size."""

import bz2
import contextlib
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...common.checks import listing
from ...errors import InputError
from .found import choose

_STREAMS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_LAYERS = 2  # The Virtual Brain has .bz2 files inside a .zip; nobody packs deeper on purpose
_CHUNK = 1 << 20


def format_suffix(path: Path) -> str:
    """As much of the end of a name as says how to read the file, such as ".csv" or ".csv.gz"."""
    suffix = path.suffix.lower()
    return format_suffix(Path(path.stem)) + suffix if suffix in _STREAMS else suffix


@contextlib.contextmanager
def unpacked(path: Path, key: str | None, limit: Callable[[str], int]) -> Iterator[tuple[Path, str | None]]:
    """The plain file, and what is left of `key` for it. `limit` gives the most bytes for a suffix."""
    with contextlib.ExitStack() as stack:
        layers = 0
        while (suffix := path.suffix.lower()) in (".zip", *_STREAMS):
            if (layers := layers + 1) > _LAYERS:
                raise InputError(f"It is packed more than {_LAYERS} times over. Unpack it first.")
            if suffix == ".zip":
                archive = stack.enter_context(zipfile.ZipFile(path))
                name, key = _member(archive, key)
                source = stack.enter_context(archive.open(name))
            else:
                name, source = path.stem, stack.enter_context(_STREAMS[suffix](path))
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            path = Path(folder) / f"unpacked{format_suffix(Path(name))}"
            _copy(source, path, limit(path.suffix))
        yield path, key


def _member(archive: zipfile.ZipFile, key: str | None) -> tuple[str, str | None]:
    """`key` is a member, with or without its folder and suffix, or "member:matrix"."""
    files = [PurePosixPath(one.filename) for one in archive.infolist() if not one.is_dir()]
    files = [file for file in files if not file.name.startswith(".") and "__MACOSX" not in file.parts]
    if key is not None:
        wanted, _, inner = key.partition(":")
        matches = [file for file in files if str(file) == wanted]
        matches = matches or [file for file in files if wanted in (file.name, file.stem, file.name.split(".")[0])]
        if len(matches) > 1:
            raise InputError(f"Several files fit {wanted!r}: {listing(matches, 20)}. Set key to one of them.")
        if matches:
            files, key = matches, inner or None
        elif len(files) > 1:
            choose(list(map(str, files)), key, "file")
    name = choose(list(map(str, files)), None, "file")
    return next(one for one in archive.namelist() if str(PurePosixPath(one)) == name), key


def _copy(source: IO[bytes], path: Path, limit: int) -> None:
    """The size that a header declares is not trusted: what comes out is counted."""
    with path.open("wb") as target:
        while chunk := source.read(_CHUNK):
            if target.tell() + len(chunk) > limit:
                raise InputError(f"It unpacks to over {limit / 1e6:,.0f} MB, the limit for this kind of file.")
            target.write(chunk)
