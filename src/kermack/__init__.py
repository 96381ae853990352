"""SEIR-family epidemic models: write one once, then solve, simulate, fit and forecast it.

The names in `__all__` are the whole public surface. Each loads on first use.
"""

import importlib
from typing import Any

from kermack.errors import KermackError, KermackWarning
from kermack.version import __version__

_HOMES = {
    "Study": "model.study",
    "load": "model.study",
    "models": "api.catalog",
    "new": "api.catalog",
    "run": "api.run",
    "describe": "api.describe",
    "sweep": "api.sweep",
    "read_events": "engines.herds.events",
    "read_counts": "api.data",
    "fit": "api.fit",
    "load_fit": "api.fit",
    "predict": "api.predict",
    "forecast": "api.forecast",
    "backtest": "api.backtest",
    "score": "api.score",
    "explore": "explorer.server",
}

__all__ = ["KermackError", "KermackWarning", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kermack' has no attribute '{name}'")
    value = globals()[name] = getattr(importlib.import_module(f"kermack.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
