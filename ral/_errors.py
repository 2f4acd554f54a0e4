"""The library's errors and warnings."""


class RalError(Exception):
    """Base class of every error that `ral` raises on purpose."""

    __module__ = "ral"


class ModelError(RalError, ValueError):
    """A model, a parameter or an argument is not valid."""

    __module__ = "ral"


class SteadyStateError(RalError):
    """The steady state was not found, or is not pinned down."""

    __module__ = "ral"


class ConvergenceError(RalError):
    """An iteration did not reach a solution."""

    __module__ = "ral"


class BlanchardKahnError(RalError):
    """The model has no stable solution, or more than one."""

    __module__ = "ral"


class RalWarning(UserWarning):
    """A result stands, with a qualification that the user should read."""

    __module__ = "ral"
