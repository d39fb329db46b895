"""A number type for kernels that holds the same entry of several cliques, one per vector lane.

Arithmetic on `Simd` compiles to LLVM vector instructions by construction, so an algorithm written
for one matrix runs on `WIDTH` of them at once. A *tile* is a pointer to a column-major matrix of
lanes. A tile of width 1 has the memory layout of LAPACK, which lets one source serve batches of
small cliques and single large ones, real or complex. The kernel's scratch array picks the type: two
dimensions mean a batch, and a complex dtype means Hermitian.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

from cdcs_py.base.arrays import Array

WIDTH = 8  # one AVX-512 register; LLVM splits it on narrower machines
# Loops over fronts keep eight runs of doubles in registers, which spill unless each fits in one.
# Numba's cache is keyed by the same features.
_FEATURES = getattr(config, "CPU_FEATURES", None)
RUN = 8 if "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES) else 4
Doubles = Any  # a pointer to float64

_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(64)
intrinsic: Any = extending.intrinsic  # its stub keeps the first argument, which callers leave out


def aligned_zeros(size: int) -> Array:
    """Doubles that start on a vector boundary, as tiles need."""
    raw = np.zeros(size + WIDTH)
    skip = -(raw.ctypes.data // 8) % WIDTH
    return raw[skip : skip + size]


class Simd(types.Type):
    """Numba's type for `width` real or complex numbers that are worked on at once."""

    def __init__(self, width: int, is_complex: bool, bits: int = 64) -> None:
        self.width, self.is_complex, self.bits = width, is_complex, bits
        super().__init__(f"{'complex' if is_complex else 'real'}{bits}x{width}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(_DOUBLE if self.bits == 64 else ir.FloatType(), self.width)


@register_model(Simd)
class _SimdModel(models.PrimitiveModel):
    """How LLVM holds a `Simd`."""

    def __init__(self, manager: Any, kind: Simd) -> None:
        vector = kind.vector
        layout = ir.LiteralStructType([vector, vector]) if kind.is_complex else vector
        super().__init__(manager, kind, layout)


class _Emitter:
    """Emits vector instructions of one width. A number is a list of one or two vectors."""

    def __init__(self, context: Any, builder: Any, like: Simd) -> None:
        self.context, self.builder, self.width = context, builder, like.width
        self.vector, self.bits = like.vector, like.bits

    def split(self, value: Any, kind: Any) -> list[Any]:
        if not isinstance(kind, Simd):
            number = self.context.cast(self.builder, value, kind, types.Float(f"float{self.bits}"))
            return [self.fill([number] * self.width)]
        if kind.is_complex:
            return [self.builder.extract_value(value, k) for k in (0, 1)]
        return [value]

    def join(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else cgutils.pack_struct(self.builder, parts)

    def fill(self, scalars: list[Any]) -> Any:
        vector = ir.Constant(self.vector, ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, _INDEX(lane))
        return vector

    def do(self, name: str, *vectors: Any) -> Any:
        return getattr(self.builder, name)(*vectors, flags=("contract", "nsz"))

    def call(self, name: str, *vectors: Any) -> Any:
        kind = ir.FunctionType(self.vector, [self.vector] * len(vectors))
        module, name = self.builder.module, f"llvm.{name}.v{self.width}f{self.bits}"
        return self.builder.call(cgutils.get_or_insert_function(module, kind, name), vectors)

    def add(self, a: list[Any], b: list[Any]) -> list[Any]:
        return [self.do("fadd", p, q) for p, q in zip(a, b)] + a[len(b) :] + b[len(a) :]

    def negate(self, a: list[Any]) -> list[Any]:
        return [self.do("fneg", p) for p in a]

    def multiply(self, a: list[Any], b: list[Any]) -> list[Any]:
        terms = [self.do("fmul", p, q) for p in a for q in b]
        if len(terms) < 4:
            return terms
        return [self.do("fsub", terms[0], terms[3]), self.do("fadd", terms[1], terms[2])]


def _define(function: Any, arity: int, emit: Callable[..., list[Any]], real: bool = False) -> Any:
    """Give `function` a meaning on lanes, with plain numbers broadcast."""

    def result(*kinds: Any) -> Simd | None:
        lanes = [kind for kind in kinds if isinstance(kind, Simd)]
        if not lanes:
            return None
        is_complex = not real and any(kind.is_complex for kind in lanes)
        return Simd(lanes[0].width, is_complex, lanes[0].bits)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder, signature.return_type)
        return emitter.join(emit(emitter, *map(emitter.split, values, signature.args)))

    if arity == 1:
        type_callable(function)(lambda _: lambda a: result(a))
        lower_builtin(function, Simd)(lower)
    else:
        type_callable(function)(lambda _: lambda a, b: result(a, b))
        for kinds in ((Simd, Simd), (Simd, types.Number), (types.Number, Simd)):
            lower_builtin(function, *kinds)(lower)
    return function


def _new(arity: int, emit: Callable[..., list[Any]], real: bool = False) -> Any:
    def function(*_: Any) -> None:
        raise TypeError("Operations on lanes exist only inside kernels.")

    return _define(function, arity, emit, real)


for _add in (operator.add, operator.iadd):
    _define(_add, 2, _Emitter.add)
for _subtract in (operator.sub, operator.isub):
    _define(_subtract, 2, lambda e, a, b: e.add(a, e.negate(b)))
for _multiply in (operator.mul, operator.imul):
    _define(_multiply, 2, _Emitter.multiply)
_define(operator.neg, 1, _Emitter.negate)
_define(operator.truediv, 2, lambda e, a, b: [e.do("fdiv", p, b[0]) for p in a])  # real divisor

real = _new(1, lambda e, a: a[:1], real=True)
conj = _new(1, lambda e, a: a[:1] + e.negate(a[1:]))
# `flip(a, -1.0)` is the conjugate and `flip(a, 1.0)` is `a`, with no branch.
flip = _new(2, lambda e, a, sign: a[:1] + e.multiply(a[1:], sign))
abs2 = _new(1, lambda e, a: e.multiply(a, a[:1] + e.negate(a[1:]))[:1], real=True)
sqrt = _new(1, lambda e, a: [e.call("sqrt", *a)])
magnitude = _new(1, lambda e, a: [e.call("fabs", *a)])
copysign = _new(2, lambda e, a, b: [e.call("copysign", *a, *b)])
maximum = _new(2, lambda e, a, b: [e.call("maxnum", *a, *b)])


@intrinsic
def all_positive(_: Any, value: Any) -> Any:
    """Whether every lane is above zero; NaN is not."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], ir.Constant(values[0].type, None))
        bits = ir.IntType(value.width)
        return builder.icmp_unsigned("==", builder.bitcast(above, bits), bits(-1))

    return types.boolean(value), emit


@intrinsic
def zero(_: Any, tile: Any) -> Any:
    """A zero of the tile's type."""
    return tile.dtype(tile), lambda context, *_: context.get_constant_null(tile.dtype)


@intrinsic
def parts(_: Any, tile: Any) -> Any:
    """The reals in an off-diagonal entry: 1, or 2 if Hermitian."""
    return types.int64(tile), lambda *_: _INDEX(1 + tile.dtype.is_complex)


def _pointer(element: Callable[[Any], Any]) -> Any:
    """`f(like, array, offset)`: the address `offset` doubles into `array`, typed from `like`."""

    @intrinsic
    def pointer(_: Any, like: Any, array: Any, offset: Any) -> Any:
        kind = types.CPointer(element(like))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = context.make_array(array)(context, builder, values[1]).data
            start = builder.gep(builder.bitcast(data, _DOUBLE.as_pointer()), [values[2]])
            return builder.bitcast(start, context.get_value_type(kind))

        return kind(like, array, types.int64), emit

    return pointer


def _width(scratch: Any) -> int:
    return WIDTH if scratch.ndim == 2 else 1


tile_at = _pointer(lambda like: Simd(_width(like), isinstance(like.dtype, types.Complex)))
reals_at = _pointer(lambda like: Simd(_width(like), False))


@intrinsic
def shift(_: Any, pointer: Any, count: Any) -> Any:
    """The pointer `count` elements further on."""
    return pointer(pointer, types.int64), lambda _, builder, __, v: builder.gep(v[0], [v[1]])


@intrinsic
def address(_: Any, array: Any) -> Any:
    """A pointer to an array's data. Indexing it skips the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), emit


def _places(builder: Any, width: int, run: Any, part: int) -> list[Any]:
    """Each lane's address. Lanes past `count` repeat the last clique, so they need no mask."""
    first, stride, count = run
    last = builder.sub(count, _INDEX(1))
    places = []
    for lane in map(_INDEX, range(width)):
        clique = builder.select(builder.icmp_signed("<", lane, last), lane, last)
        places.append(builder.gep(first, [builder.add(builder.mul(clique, stride), _INDEX(part))]))
    return places


@intrinsic
def gather(_: Any, like: Any, first: Any, stride: Any, count: Any) -> Any:
    """A value of the type of `like`, from `count` cliques that lie `stride` doubles apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder, like)
        places = [_places(builder, like.width, values[1:], p) for p in range(1 + like.is_complex)]
        return emitter.join([emitter.fill([builder.load(p) for p in part]) for part in places])

    return like(like, first, types.int64, types.int64), emit


@intrinsic
def scatter(_: Any, value: Any, first: Any, stride: Any, count: Any) -> Any:
    """The inverse of `gather`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder, value)
        for part, vector in enumerate(emitter.split(values[0], value)):
            for lane, place in enumerate(_places(builder, value.width, values[1:], part)):
                builder.store(builder.extract_element(vector, _INDEX(lane)), place)
        return context.get_dummy_value()

    return types.none(value, first, types.int64, types.int64), emit


def _as_vector(builder: Any, first: Any) -> Any:
    return builder.bitcast(first, ir.VectorType(_DOUBLE, RUN).as_pointer())


@intrinsic
def zero_run(_: Any) -> Any:
    return Simd(RUN, False)(), lambda *_: ir.Constant(ir.VectorType(_DOUBLE, RUN), None)


@intrinsic
def load_run(_: Any, first: Any) -> Any:
    """RUN consecutive doubles from any address. Arrays read this way are padded at the end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_as_vector(builder, values[0]), align=8)

    return Simd(RUN, False)(first), emit


@intrinsic
def store_run(_: Any, value: Any, first: Any, count: Any) -> Any:
    """Store the first `count` lanes, which may be none or all, at consecutive addresses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices = ir.VectorType(_INDEX, RUN)
        limit = ir.Constant(indices, ir.Undefined)
        for lane in range(RUN):
            limit = builder.insert_element(limit, values[2], _INDEX(lane))
        mask = builder.icmp_signed("<", ir.Constant(indices, list(range(RUN))), limit)
        arguments = [values[0], _as_vector(builder, values[1]), ir.IntType(32)(8), mask]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        name = f"llvm.masked.store.v{RUN}f64.p0"
        # Masked stores are slow on AMD processors without AVX-512.
        whole = builder.icmp_signed(">=", values[2], _INDEX(RUN))
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(values[0], arguments[1], align=8)
            with otherwise:
                builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
        return context.get_dummy_value()

    return types.none(value, first, types.int64), emit


@intrinsic
def first_lane(_: Any, value: Any) -> Any:
    """The plain number in a real value of width 1."""
    return types.float64(value), lambda _, builder, __, v: builder.extract_element(v[0], _INDEX(0))
