"""The check, before a command writes anything, that it would replace or delete none of its own inputs."""

from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError


def _identity(path: Path) -> tuple[int, int] | Path | None:
    """What all names of one file share, through links and on a disk that ignores case. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()  # some disks do not number their files


def require_apart(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """`outputs` are all the files that may be written, moved or deleted."""
    read = {identity: path for path in inputs if (identity := _identity(path))}
    for output in outputs:
        if (identity := _identity(output)) and identity in read:
            source = read[identity]
            what = "an input" if source.absolute() == output.absolute() else f"the input {source}"
            raise InputError(
                f"{output} is {what}, and the results would replace or remove it. Nothing was written. "
                "Choose another folder with --out."
            )
