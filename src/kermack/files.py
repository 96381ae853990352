"""Outputs are written whole or not at all."""

import functools
import hashlib
import json
import os
import platform
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from kermack.errors import KermackError

_SCRATCH = f".kermack-{zlib.crc32(platform.node().encode()):08x}"  # then the process, which may have died
_CHECKSUM_BYTES = 32


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise KermackError("this is a folder", where=str(target), cure="Give the name of a file.")
    scratch = target.with_name(f"{_SCRATCH}-{os.getpid()}-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        if target.exists() and not target.is_file():  # a device or pipe must not be replaced
            yield target
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers(target.parent.absolute())
        yield scratch
        scratch.replace(target.resolve())
    except OSError as error:
        raise KermackError(
            f"cannot write here: {error.strerror or error}",
            where=str(target),
            cure="Choose a place that you can write to and that has room.",
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


@functools.lru_cache(maxsize=64)
def _remove_leftovers(folder: Path) -> None:
    """Scratch files of this machine's processes that were killed while they wrote."""
    for path in folder.glob(f"{_SCRATCH}-*-*") if os.name == "posix" else ():
        with suppress(OSError, ValueError, OverflowError):
            try:
                os.kill(int(path.name.split("-")[2]), 0)  # signal 0 only asks whether it is alive
            except ProcessLookupError:
                path.unlink()


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(as_bytes(content))


def as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def write_checksummed(path: Path, payload: bytes) -> None:
    write_file(path, _checksum(path, payload) + payload)


def read_checksummed(path: Path) -> bytes | None:
    """None if the file is missing, damaged or renamed."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return payload if checksum == _checksum(path, payload) else None


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def write_files(
    folder: str | os.PathLike[str], contents: Mapping[str, str | bytes | Callable[[], str]]
) -> None:
    """Write several files to a folder; none is replaced until all are written.

    A function stands for a text that is too large to hold beside the others.
    """
    with ExitStack() as stack:
        for name, given in contents.items():
            content = given() if callable(given) else given
            scratch = stack.enter_context(replacing(Path(folder) / name))
            scratch.write_bytes(as_bytes(content))


def check_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse, before long work, a folder that could not be written."""
    existing = next(
        each for each in (Path(folder).absolute(), *Path(folder).absolute().parents) if each.exists()
    )
    if os.fspath(folder) == "-" or not existing.is_dir() or not os.access(existing, os.W_OK):
        raise KermackError(
            "this is not a folder that can be written",
            where=str(folder),
            cure="Give another folder to --out.",
        )


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
