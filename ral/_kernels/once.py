"""Running instructions once, for Python."""

from .jit import entry
from .jit.record import IndexTable, Record, Vector
from .tape import run


class Run(Record):
    code: IndexTable
    registers: Vector


@entry("gradients (a second or two)")
def run_once(r: Run) -> None:
    run(r.code, r.registers)
