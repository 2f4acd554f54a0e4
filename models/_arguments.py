"""What the gallery's models share: checks of their options, and limits of power functions."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

import ral


def option(what: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        near = difflib.get_close_matches(str(value), choices, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ral.ModelError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(choices)}.")
    return value


def strips(periods: int | Mapping[str, int], *sums: str) -> dict[str, int]:
    """The number of strips in each forward sum. One that a dict leaves out has one strip."""
    if not isinstance(periods, Mapping):
        return dict.fromkeys(sums, periods)
    return dict.fromkeys(sums, 1) | {option("forward sum", name, sums): n for name, n in periods.items()}


def require_share(b: ral.Builder, p: Any, name: str) -> None:
    b.require((p[name] > 0) & (p[name] < 1), f"{name} is {{}}; it must lie strictly between 0 and 1.", p[name])


def one_minus(exponent: Any) -> Any:
    """`1 - exponent`, but never quite zero. With `log1p` and `expm1`, that gives a limit to the last digit."""
    return np.where(exponent == 1, 1e-100, 1 - exponent)
