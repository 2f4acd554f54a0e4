"""Named records of arrays and numbers that Python and the kernels share.

A named tuple of arrays would do, but numba passes one by value, which multiplies the time to compile and to call. A
record is one pointer, to a table that holds each number, and the address and shape of each array.
"""

import math
from typing import Annotated, Any, ClassVar, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

Vector = Annotated[np.ndarray, types.float64[::1]]
Matrix = Annotated[np.ndarray, types.float64[:, ::1]]
Cube = Annotated[np.ndarray, types.float64[:, :, ::1]]
ComplexVector = Annotated[np.ndarray, types.complex128[::1]]
ComplexMatrix = Annotated[np.ndarray, types.complex128[:, ::1]]
ComplexCube = Annotated[np.ndarray, types.complex128[:, :, ::1]]
Index = Annotated[np.ndarray, types.uint32[::1]]  # unsigned, so that numba need not test for wraparound
IndexTable = Annotated[np.ndarray, types.uint32[:, ::1]]
Integers = Annotated[np.ndarray, types.int32[::1]]
IntegerTable = Annotated[np.ndarray, types.int32[:, ::1]]

_LINE = 128
_WORD = ir.IntType(64)


def zeros(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """An array on cache lines of its own. Threads that write to one line slow each other down."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _LINE, np.uint8)
    first = _LINE - memory.ctypes.data % _LINE
    return memory[first : first + size].view(dtype).reshape(shape)


class _RecordType(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields  # the position in the table and the type of each
        super().__init__(name=f"ral.{name}")


class Record:
    """Subclasses annotate their fields. Numbers start at zero, and can be set from either side.

    A tuple in place of an array is a shape, and stands for zeros.
    """

    _numba_type_: ClassVar[_RecordType]
    _words: ClassVar[int]

    def __init_subclass__(cls) -> None:
        fields, cls._words = {}, 0
        for name, annotation in cls.__annotations__.items():
            kind = {int: types.int64, float: types.float64}.get(annotation)
            if kind is not None:
                setattr(cls, name, _number(cls._words, "_table" if annotation is int else "_floats"))
            else:
                kind = get_args(annotation)[1] if get_args(annotation) else annotation._numba_type_
            fields[name] = (cls._words, kind)
            cls._words += 1 + getattr(kind, "ndim", 0)
        cls._numba_type_ = _RecordType(cls.__name__, fields)

    def __init__(self, **values: Any) -> None:
        table = zeros((self._words,), np.int64)
        self._table, self._floats, self._address = table.data, table.view(np.float64).data, table.ctypes.data
        for name, (at, kind) in self._numba_type_.fields.items():
            value = values.pop(name, 0) if isinstance(kind, types.Number) else values.pop(name)
            if isinstance(kind, types.Array):
                dtype = str(kind.dtype)
                value = zeros(value, dtype) if isinstance(value, tuple) else np.ascontiguousarray(value, dtype)
                table[at : at + 1 + kind.ndim] = (value.ctypes.data, *value.shape)
            elif isinstance(kind, _RecordType):
                table[at] = value._address
            setattr(self, name, value)
        assert not values, f"{type(self).__name__} has no field {list(values)}"

    @classmethod
    def all_of_length(cls, length: int) -> dict[str, Any]:
        """The shapes for a record whose arrays are all vectors of one length."""
        return {name: (length,) for name, (_, kind) in cls._numba_type_.fields.items() if isinstance(kind, types.Array)}

    @classmethod
    def bytes_needed(cls, values: dict[str, Any]) -> int:
        """The memory that the shapes among `values` would take."""
        shapes = {name: value for name, value in values.items() if isinstance(value, tuple)}
        return sum(math.prod(s) * cls._numba_type_.fields[name][1].dtype.bitwidth // 8 for name, s in shapes.items())


def _number(at: int, table: str) -> property:
    return property(lambda self: self.__dict__[table][at], lambda self, x: self.__dict__[table].__setitem__(at, x))


@register_model(_RecordType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_RecordType)
def _unbox(kind: _RecordType, record: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(record, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:  # type: ignore[override]
        return record.fields[name][1] if name in record.fields else None


def _slot(builder: Any, table: Any, at: int, content: Any) -> Any:
    return builder.bitcast(builder.gep(table, [_WORD(at)]), content.as_pointer())


@lower_getattr_generic(_RecordType)
def _get(context: Any, builder: Any, record: _RecordType, table: Any, name: str) -> Any:
    def fixed(at: int, content: Any) -> Any:
        """Addresses and shapes never change, which lets the compiler read them outside a loop."""
        value = builder.load(_slot(builder, table, at, content))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    at, kind = record.fields[name]
    if isinstance(kind, types.Number):
        return builder.load(_slot(builder, table, at, context.get_value_type(kind)))
    if isinstance(kind, _RecordType):
        return fixed(at, _WORD.as_pointer())
    element = context.get_data_type(kind.dtype)
    shape = [fixed(at + 1 + axis, _WORD) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(element))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    return _view(context, builder, kind, fixed(at, element.as_pointer()), shape, strides)


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], strides: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def _flat(typing: Any, matrix: Any) -> Any:
    """`matrix.ravel()`, at no cost to compile or to run."""
    vector = matrix.copy(ndim=1)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(matrix)(context, builder, args[0])
        return _view(context, builder, vector, array.data, [array.nitems], [array.itemsize])

    return (vector(matrix), generate) if matrix.layout == "C" else None


flat: Any = intrinsic(_flat)


@lower_setattr_generic(_RecordType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    at, kind = signature.args[0].fields[name]
    assert isinstance(kind, types.Number), "a kernel may set only numbers"
    value = context.cast(builder, args[1], signature.args[1], kind)
    builder.store(value, _slot(builder, args[0], at, value.type))
