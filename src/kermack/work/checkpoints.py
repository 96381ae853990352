"""Finished pieces on disk, so that a job that was stopped can go on.

The folder holds `job.json` (its format, Kermack's version, the seed if one was chosen, and a fingerprint
of each stage's inputs) and a checksummed pickle for each piece. It is scratch for one user and one version.
"""

import json
import os
import pickle
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from kermack.errors import KermackError, warn
from kermack.files import read_checksummed, write_checksummed, write_file
from kermack.version import __version__
from kermack.work.fingerprint import fingerprint

FORMAT = 1
QUIET_SECONDS = 2.0  # what a job finishes sooner than this is cheaper to redo than to write
_RECORD = "job.json"


class Checkpoints:
    def __init__(self, folder: str | os.PathLike[str], *, resume: bool) -> None:
        self.folder = Path(folder)
        self._record: dict[str, Any] = {"format": FORMAT, "version": __version__, "seed": None, "stages": {}}
        self._stages = 0
        self._started = time.monotonic()
        self._writable = True
        self.resumed = (self.folder / _RECORD).exists() and resume
        if self.resumed:
            self._record = self._read_record()
        elif resume:
            warn(f"There are no finished pieces in {self.folder}, so the job starts from the beginning.")
        # Pieces of an earlier job stay until this one has something of its own to keep.
        self._stale = not self.resumed

    def refuse(self, cause: str) -> NoReturn:
        raise KermackError(
            f"cannot resume: {cause}",
            where=str(self.folder),
            cure="Run exactly the job that was stopped, or leave out --resume to start afresh.",
        )

    def _read_record(self) -> dict[str, Any]:
        status = self.folder.stat()
        # Loading a pickle runs it, so no one else may have put it there.
        if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
            self.refuse("other users can write to this folder")
        try:
            record = json.loads((self.folder / _RECORD).read_bytes())
            made_by, _, _ = (record["format"], record["version"]), record["seed"], dict(record["stages"])
        except (OSError, ValueError, KeyError, TypeError):
            self.refuse(f"{_RECORD} is damaged")
        if made_by != (FORMAT, __version__):
            self.refuse(f"the job was started by Kermack {made_by[1]}, and this is {__version__}")
        return record

    def seed(self, fresh: int) -> int:
        if self._record["seed"] is None:
            self._record["seed"] = fresh
        return self._record["seed"]

    def stage(self, function: Callable[..., Any], shared: Any, pieces: Sequence[Any]) -> "Stage":
        """The next call of `map_pieces`, which must have the inputs that it had before."""
        self._stages += 1
        inputs = fingerprint((function.__module__, function.__qualname__, shared, pieces))
        if self._record["stages"].setdefault(str(self._stages), inputs) != inputs:
            self.refuse("the study, the data, the seed or an option has changed")
        return Stage(self, f"{self._stages}-{inputs[:16]}")

    def keep(self, name: str, value: Any) -> None:
        if not self._writable or time.monotonic() - self._started < QUIET_SECONDS:
            return
        try:
            if self._stale:
                self.remove()
                self._stale = False
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_file(self.folder / _RECORD, json.dumps(self._record))
            write_checksummed(self.folder / name, pickle.dumps(value, protocol=5))
        except (KermackError, OSError):
            self._writable = False
            warn(f"Finished pieces cannot be written to {self.folder}, so this job could not be resumed.")

    def remove(self) -> None:
        """Only what a job put there."""
        if (self.folder / _RECORD).exists():
            with suppress(OSError):
                for path in [*self.folder.glob("*.piece"), self.folder / _RECORD]:
                    path.unlink()
                self.folder.rmdir()


class Stage:
    def __init__(self, checkpoints: Checkpoints, prefix: str) -> None:
        self._checkpoints, self._prefix = checkpoints, prefix

    def _name(self, index: int) -> str:
        return f"{self._prefix}-{index}.piece"

    def finished(self) -> set[int]:
        paths = self._checkpoints.folder.glob(f"{self._prefix}-*.piece") if self._checkpoints.resumed else ()
        return {int(index) for path in paths if (index := path.stem.rpartition("-")[2]).isdecimal()}

    def write(self, index: int, outcome: Any) -> None:
        self._checkpoints.keep(self._name(index), outcome)

    def read(self, index: int) -> Any:
        """None if the file is damaged."""
        payload = read_checksummed(self._checkpoints.folder / self._name(index))
        return None if payload is None else pickle.loads(payload)
