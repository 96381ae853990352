"""Long work reports its progress to whoever listens: a terminal, a web page, or no one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send this thread's progress to `listener(task, done, total)`, which may raise to cancel the work."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def advance(task: str, done: float, total: float) -> None:
    """Say that `done` of `total` units of `task` are finished."""
    listener = _listener.get()
    if listener is not None:
        listener(task, done, total)
