"""The gallery. Each function takes its options and free parameters as keywords, and returns a `ral.Model`."""

from ._campbell_cochrane import campbell_cochrane
from ._ez_disaster import ez_disaster
from ._habit_rbc import habit_rbc
from ._open_economy import open_economy
from ._wachter import wachter

__all__ = ["campbell_cochrane", "ez_disaster", "habit_rbc", "open_economy", "wachter"]
