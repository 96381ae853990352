"""Reading what a study says about fitting."""

from typing import Any

FITTING_SECTIONS = ("priors", "observations", "fit")


def read_fitting(root: Any, study: Any) -> Any:
    return None
