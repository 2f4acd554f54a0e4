"""Immutability for models and solutions."""

from typing import Any, NoReturn


class FrozenDict(dict[str, float]):
    """A dict of numbers that cannot be changed. `copy()` and `|` give an ordinary one."""

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise TypeError("These values are read-only. Take a .copy(), or pass params= to ral.solve.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


class Frozen:
    """Attributes are set once, through `__dict__`."""

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable, so {name!r} cannot be set.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable, so {name!r} cannot be deleted.")
