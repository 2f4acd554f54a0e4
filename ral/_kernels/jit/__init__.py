"""How kernels are compiled and cached."""

from .entry import entry
from .source import kernel, reduction

__all__ = ["entry", "kernel", "reduction"]
