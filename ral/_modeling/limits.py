"""Limits on the size of a model, checked before any long work starts."""

from .._errors import ModelError

MAX_STATES = 500
MAX_JUMPS = 200_000
MAX_SHOCKS = 500
MAX_COUPLED = 2_000  # unknowns that cannot be found one after another
MAX_BYTES = 4 * 2**30  # working memory of one solve


def check_size(states: int, jumps: int, shocks: int) -> None:
    for what, size, limit in (("states", states, MAX_STATES), ("jumps", jumps, MAX_JUMPS), ("shocks", shocks, MAX_SHOCKS)):
        if size > limit:
            remedy = "Use fewer strips (`periods`)." if what == "jumps" else "Aggregate the model."
            raise ModelError(f"The model has {size:,} {what}; the limit is {limit:,}. {remedy}")
