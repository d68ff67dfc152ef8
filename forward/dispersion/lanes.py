"""Numbers that hold several periods at once, so that kernels read as scalar code and run as SIMD.

LLVM's auto-vectoriser gives up on a recursion over layers with branches inside it. `Lanes` is
therefore an explicit LLVM vector, which LLVM splits to fit whatever the processor has. It supports
+, -, *, /, abs and comparisons, and mixes with floats. A comparison gives a `Mask`, which supports
&, |, ^ and ~. No operation here lets one lane change another.

`differentiate` makes lanes that also carry two partial derivatives through the same arithmetic
(forward-mode automatic differentiation), so one source gives a function and its gradient.

Everything in this module exists only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from forward.jit import kernel

WIDTH = 8
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

# For functions that take or return lanes: Python cannot call them, and calls spill registers.
lane_kernel = kernel(allocates=False, no_cpython_wrapper=True, forceinline=True)

_intrinsic: Any = intrinsic  # numba's type hints count the typing context as an argument.
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(32)
_FUSE = ("contract",)
_Parts: TypeAlias = list[Any]  # LLVM vectors: the value, then any derivatives.


class _LanesType(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Lanes{WIDTH}x{parts}")

    def unify(self, context: Any, other: Any) -> Any:
        return _widest(self, other)


class _MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"Mask{WIDTH}")


_PLAIN, _DUAL, _MASK = _LanesType(1), _LanesType(3), _MaskType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BITS)


def _widest(*kinds: Any) -> Any:
    """The type that holds a mix of lanes and scalars, or None for any other mix."""
    if all(isinstance(kind, _LanesType | types.Float | types.Integer) for kind in kinds):
        return _DUAL if _DUAL in kinds else _PLAIN
    return None


def _constant(number: float) -> Any:
    return ir.Constant(_VECTOR, [number] * WIDTH)


def _unpack(context: Any, builder: Any, value: Any, kind: Any) -> _Parts:
    if isinstance(kind, _LanesType):
        return [builder.extract_value(value, i) for i in range(kind.parts)]
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_constant(0.0), scalar, _INDEX(0))
    return [builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))]


def _padded(parts: _Parts, length: int) -> _Parts:
    return parts + [_constant(0.0)] * (length - len(parts))


def _pack(builder: Any, parts: _Parts, kind: Any) -> Any:
    return cgutils.pack_array(builder, _padded(parts, kind.parts))


@lower_cast(types.Float, _LanesType)
@lower_cast(_LanesType, _LanesType)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _pack(builder, _unpack(context, builder, value, source), target)


def _lowering(rule: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a rule that maps parts (and masks) to parts, a mask or a scalar."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            value if kind == _MASK else _unpack(context, builder, value, kind)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        result = rule(builder, *operands)
        return _pack(builder, result, signature.return_type) if type(result) is list else result

    return lower


def _llvm(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [vector])


def _add(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    both = [builder.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=False)]
    return both + a[len(both) :] + b[len(both) :]


def _negate(builder: Any, a: _Parts) -> _Parts:
    return [builder.fneg(x, flags=_FUSE) for x in a]


def _subtract(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return _add(builder, a, _negate(builder, b))


def _scale(builder: Any, a: _Parts, factor: Any) -> _Parts:
    return [builder.fmul(x, factor, flags=_FUSE) for x in a]


def _multiply(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    value, *slopes = _scale(builder, a, b[0])
    return [value, *_add(builder, slopes, _scale(builder, b[1:], a[0]))]


def _divide(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    value = builder.fdiv(a[0], b[0])
    slopes = _subtract(builder, a[1:], _scale(builder, b[1:], value))
    return [value, *_scale(builder, slopes, builder.fdiv(_constant(1.0), b[0]))]


def _root(builder: Any, a: _Parts) -> _Parts:
    value = _llvm(builder, "sqrt", a[0])
    return [value, *_scale(builder, a[1:], builder.fdiv(_constant(0.5), value))]


def _select(builder: Any, mask: Any, a: _Parts, b: _Parts) -> _Parts:
    pairs = zip(_padded(a, len(b)), _padded(b, len(a)), strict=True)
    return [builder.select(mask, x, y) for x, y in pairs]


def _absolute(builder: Any, a: _Parts) -> _Parts:
    negative = builder.fcmp_ordered("<", a[0], _constant(0.0))
    return [_llvm(builder, "fabs", a[0]), *_select(builder, negative, _negate(builder, a), a)[1:]]


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a[0], b[0])


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: _select(builder, _compare(symbol)(builder, a, b), a, b)


def _define(functions: list[Any], rule: Any, *operands: Any, result: Any = None) -> None:
    """Teach numba an operator for one pattern of operand types."""

    class Template(templates.AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            fits = len(args) == len(operands) and all(map(isinstance, args, operands))
            return (result or _widest(*args))(*args) if fits else None

    for function in functions:
        templates.infer_global(function)(type("Template", (Template,), {"key": function}))
        lower_builtin(function, *operands)(_lowering(rule))


for _pair in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
    _define([operator.add, operator.iadd], _add, *_pair)
    _define([operator.sub, operator.isub], _subtract, *_pair)
    _define([operator.mul, operator.imul], _multiply, *_pair)
    _define([operator.truediv, operator.itruediv], _divide, *_pair)
    for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define([getattr(operator, _name)], _compare(_symbol), *_pair, result=_MASK)
_define([operator.neg], _negate, _LanesType)
_define([abs], _absolute, _LanesType)
_define([operator.and_, operator.iand], ir.IRBuilder.and_, _MaskType, _MaskType, result=_MASK)
_define([operator.or_, operator.ior], ir.IRBuilder.or_, _MaskType, _MaskType, result=_MASK)
_define([operator.xor], ir.IRBuilder.xor, _MaskType, _MaskType, result=_MASK)
_define([operator.invert], ir.IRBuilder.not_, _MaskType, result=_MASK)


@_intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _PLAIN(number), _lowering(lambda builder, a: a)


@_intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    return _widest(a, b)(mask, a, b), _lowering(_select)


@_intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """The smaller of two numbers; b if either is NaN."""
    return _widest(a, b)(a, b), _lowering(_extreme("<"))


@_intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The larger of two numbers; b if either is NaN."""
    return _widest(a, b)(a, b), _lowering(_extreme(">"))


@_intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return a(a), _lowering(_root)


@_intrinsic
def floor(typing: Any, a: Any) -> Any:
    return _PLAIN(a), _lowering(lambda builder, a: [_llvm(builder, "floor", a[0])])


@_intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def rule(builder: Any, bits: Any) -> Any:
        word = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(bits, word), word(0))

    return types.boolean(mask), _lowering(rule)


@_intrinsic
def differentiate(typing: Any, value: Any, first: Any, second: Any) -> Any:
    """Lanes that carry a value and its derivatives by a first and a second variable."""
    return _DUAL(value, first, second), _lowering(lambda builder, a, b, c: a + b + c)


@_intrinsic
def first_derivative(typing: Any, a: Any) -> Any:
    return _PLAIN(a), _lowering(lambda builder, a: [a[1]])


@_intrinsic
def second_derivative(typing: Any, a: Any) -> Any:
    return _PLAIN(a), _lowering(lambda builder, a: [a[2]])


def _cells(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Pointers to array[start : start + WIDTH], repeating the last element past the end."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    last = builder.sub(array.nitems, array.nitems.type(1))
    indices = [builder.add(values[1], last.type(lane)) for lane in range(WIDTH)]
    indices = [builder.select(builder.icmp_signed("<", i, last), i, last) for i in indices]
    return [builder.gep(array.data, [i]) for i in indices]


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    cell = builder.gep(array.data, [builder.mul(values[1], values[1].type(WIDTH))])
    return builder.bitcast(cell, _VECTOR.as_pointer())


def _contiguous(array: Any, ndim: int) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, ndim, "C")


@_intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH]; lanes past the end repeat the last element."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _constant(0.0)
        for lane, cell in enumerate(_cells(context, builder, signature, values)):
            vector = builder.insert_element(vector, builder.load(cell), _INDEX(lane))
        return _pack(builder, [vector], _PLAIN)

    return (_PLAIN(array, types.intp), lower) if _contiguous(array, 1) else None


@_intrinsic
def store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`; lanes past the end are dropped."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.extract_value(values[2], 0)
        # Backwards, so that the last element ends up with its own lane.
        for lane, cell in reversed(list(enumerate(_cells(context, builder, signature, values)))):
            builder.store(builder.extract_element(vector, _INDEX(lane)), cell)

    return (types.none(array, types.intp, _PLAIN), lower) if _contiguous(array, 1) else None


@_intrinsic
def get(typing: Any, table: Any, row: Any) -> Any:
    """A row of a table that is WIDTH wide."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.load(_row(context, builder, signature, values), align=8)
        return _pack(builder, [vector], _PLAIN)

    return (_PLAIN(table, types.intp), lower) if _contiguous(table, 2) else None


@_intrinsic
def put(typing: Any, table: Any, row: Any, lanes: Any) -> Any:
    """The reverse of `get`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.extract_value(values[2], 0)
        builder.store(vector, _row(context, builder, signature, values), align=8)

    return (types.none(table, types.intp, _PLAIN), lower) if _contiguous(table, 2) else None
