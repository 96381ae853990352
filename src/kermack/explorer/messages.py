"""What passes between the server and its workers."""

import json
import pickle
from dataclasses import dataclass, field
from typing import Any

HEAD_BYTES = 8  # each message starts with its length


@dataclass
class Job:
    task: str
    request: dict[str, Any]  # the browser's word
    files: dict[str, bytes] = field(default_factory=dict)  # the uploads that it names, by digest
    fit: bytes | None = None  # what a worker returned for the same `request["fit"]` before


@dataclass
class Reply:
    line: bytes  # for the browser
    last: bool = True
    fit: bytes | None = None


def reply(kind: str, value: Any, fit: bytes | None = None) -> Reply:
    """`kind` is "progress", or else "result" or "error", which end the answer."""
    line = json.dumps({kind: value}, separators=(",", ":"), allow_nan=False) + "\n"
    return Reply(line.encode(), kind != "progress", fit)


def packed(message: Job | Reply) -> bytes:
    content = pickle.dumps(message)
    return len(content).to_bytes(HEAD_BYTES) + content
