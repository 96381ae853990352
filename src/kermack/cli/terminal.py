"""Notes, warnings and progress, all on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kermack.progress import listening

_QUIET_SECONDS = 0.3  # work shorter than this shows no bar
_LOG_SECONDS = 5.0  # between lines, where standard error is no terminal


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


class _Bar:
    def __init__(self) -> None:
        self._task = ""
        self._since = time.monotonic()
        self._display: Any = None

    def update(self, task: str, done: float, total: float) -> None:
        now = time.monotonic()
        if done >= total:
            self.close()
        elif not sys.stderr.isatty():
            if done and now - self._since > _LOG_SECONDS:
                self._since = now
                say(f"{task}: {done / total:.0%}")
        elif now - self._since > _QUIET_SECONDS:
            self._draw(task, done, total)

    def _draw(self, task: str, done: float, total: float) -> None:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        if self._display is None or task != self._task:
            self.close()
            self._task = task
            self._display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._display.add_task(escape(task))
            self._display.start()
        self._display.update(self._display.task_ids[0], completed=done, total=total)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
            self._display = None


@contextmanager
def progress_bar() -> Iterator[None]:
    bar = _Bar()
    try:
        with listening(bar.update):
            yield
    finally:
        bar.close()
