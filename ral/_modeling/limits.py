"""Limits on the size of a model, checked before any long work starts."""

from .._errors import ModelError

MAX_STATES = 1_000
MAX_JUMPS = 200_000
MAX_SHOCKS = 1_000
MAX_LAG = 500  # or lead, in a Dynare file
MAX_COUPLED = 2_000  # unknowns that cannot be found one after another
MAX_BYTES = 4 * 2**30  # working memory of one solve
MAX_ORDER = 12
MAX_OUTCOMES = 20_000  # of the shocks, that a higher order sums over one by one


def check_size(states: int, jumps: int, shocks: int) -> None:
    for what, size, limit in (
        ("states", states, MAX_STATES),
        ("jumps", jumps, MAX_JUMPS),
        ("shocks", shocks, MAX_SHOCKS),
    ):
        if size > limit:
            remedy = "Use fewer strips (`periods`)." if what == "jumps" else "Aggregate the model."
            raise ModelError(f"The model has {size:,} {what}; the limit is {limit:,}. {remedy}")


def check_coupling(unknowns: int) -> None:
    if unknowns > MAX_COUPLED:
        raise ModelError(
            f"The model has {unknowns:,} unknowns that must be solved for together; the limit is {MAX_COUPLED:,}. "
            "Aggregate the model, or write equations as `variable = expression` so that they can be solved in turn."
        )


def check_memory(needed: int) -> None:
    if needed > MAX_BYTES:
        raise ModelError(
            f"One solve of this model needs {needed / 2**30:.1f} GiB; the limit is {MAX_BYTES // 2**30} GiB. "
            "Use fewer states or strips, or leave out `curvature`."
        )
