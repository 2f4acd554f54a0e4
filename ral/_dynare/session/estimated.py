"""The blocks that say which parameters are estimated."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..file.declarations import Declarations
from ..syntax.options import options
from ..syntax.statements import Statement
from ..syntax.text import Piece, Place
from .blocks import named_rows


@dataclass
class Estimated:
    """What the file leaves out is NaN."""

    place: Place
    initial: float
    lower: float
    upper: float
    shape: str  # of the prior, such as "beta_pdf"; empty if there is none
    numbers: list[float]  # the prior's mean and deviation, and its third and fourth parameters
    calibrated: bool = False  # whether it starts from its calibrated value, if it has no initial one

    @property
    def start(self) -> float:
        mean = sum(self.numbers[2:]) / 2 if math.isnan(self.numbers[0]) else self.numbers[0]
        return mean if math.isnan(self.initial) else self.initial


def read_estimated(
    block: Statement, declared: Declarations, number: Callable[[Piece], float], found: dict[str, Estimated]
) -> None:
    def numbers(parts: list[Piece], count: int) -> list[float]:
        return [*(number(part) if part.string.strip() else math.nan for part in parts), *[math.nan] * count][:count]

    kind = block.keyword.removeprefix("estimated_params")
    if not kind and "overwrite" in options(block.rest):
        found.clear()
    for entry in found.values() if "use_calibration" in options(block.rest) else ():
        entry.calibrated = True
    for name, parts, piece in named_rows(block, declared):
        if not kind:
            at = next((k for k, part in enumerate(parts) if part.string.strip().lower().endswith("_pdf")), len(parts))
            shape = "".join(part.string.strip().lower() for part in parts[at : at + 1])
            initial, lower, upper = numbers(parts[:at], 3)
            found[name] = Estimated(piece.place(), initial, lower, upper, shape, numbers(parts[at + 1 :], 4))
        elif name not in found:
            continue  # as Dynare does, with a warning
        elif kind == "_init":
            (found[name].initial,) = numbers(parts, 1)
        elif kind == "_bounds":
            found[name].lower, found[name].upper = numbers(parts, 2)
        else:
            del found[name]
