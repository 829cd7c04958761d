"""A vector of float32 lanes for Numba kernels.

A kernel loads ``LANES`` neighbouring pixels as one value and treats it like a number.
LLVM maps that to whatever the processor has (AVX-512, AVX2, SSE, NEON). Unlike a loop left
to the auto-vectoriser, sums stay in registers, and no scalar remainder rounds differently.

Loads and stores take a C-contiguous float32 array and an index into its flat form. Arithmetic,
``abs`` and comparisons (but not ``!=``) work lane by lane, and a plain number counts for every
lane. A comparison gives a *mask*, for ``where``, ``&``, ``|`` and ``horizontal.bits``.

An ``@intrinsic`` runs at compile time. It gets the types of its arguments, and returns a signature
with a function that emits LLVM code. Kernels call it without the first argument, ``_typing``.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import config, extending, types
from numba.extending import intrinsic, models, register_model

LANES = 16
#: Narrower vectors, for the rows of small patches.
HALF, QUARTER = LANES // 2, LANES // 4
#: A wider one, whose parts fill each other's waits in a long chain of operations.
DOUBLE = 2 * LANES
#: As many lanes as a register holds, for loops that keep many vectors at once.
NATIVE = LANES if binding.get_host_cpu_features().get("avx512f") else HALF

#: For annotations: vectors exist only inside compiled code.
Vector: TypeAlias = Any

_Emit: TypeAlias = Callable[..., Any]

_INT = ir.IntType(32)


class _LanesType(types.Type):
    """The Numba type of an LLVM vector of ``lanes`` elements."""

    element: Any

    def __init__(self, lanes: int) -> None:
        super().__init__(f"{self.element}x{lanes}")
        self.lanes = lanes

    @property
    def llvm(self) -> Any:
        return ir.VectorType(self.element, self.lanes)


class FloatLanes(_LanesType):
    """The Numba type of a vector."""

    element = ir.FloatType()


class _MaskType(_LanesType):
    element = ir.IntType(1)


for _class in (FloatLanes, _MaskType):
    register_model(_class)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _lanes_of(*kinds: Any) -> int:
    return next((kind.lanes for kind in kinds if isinstance(kind, _LanesType)), 0)


def broadcast(builder: Any, number: Any, lanes: int) -> Any:
    """Emit a vector with the LLVM scalar ``number`` in every lane."""
    first = builder.insert_element(ir.VectorType(number.type, lanes)(ir.Undefined), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, lanes)(None))


def lanewise(emit: _Emit) -> _Emit:
    """Return a code generator that calls ``emit(builder, *arguments)``, numbers broadcast."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _lanes_of(*signature.args, signature.return_type)
        operands = [
            value
            if isinstance(kind, _LanesType)
            else broadcast(builder, context.cast(builder, value, kind, types.float32), lanes)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *operands)

    return generate


def call_llvm(name: str, *flags: str) -> _Emit:
    """Return an emitter of LLVM's intrinsic ``name``, with these fast-math ``flags``."""

    def emit(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        kind = ir.FunctionType(vector, [vector] * len(operands))
        full_name = f"llvm.{name}.v{vector.count}f32"
        function = builder.module.declare_intrinsic(full_name, fnty=kind)
        return builder.call(function, operands, fastmath=flags)

    return emit


def _define(operation: Any, typer: _Emit, emit: _Emit, *accepted: tuple[Any, ...]) -> None:
    """Teach Numba an operator for these classes of operands. ``typer`` gives its result's type."""
    try:
        for classes in accepted:
            extending.lower_builtin(operation, *classes)(lanewise(emit))
        extending.type_callable(operation)(lambda _context: typer)
    except (AttributeError, TypeError):  # Numba's low-level interface has changed
        _overload(operation, typer, emit)


def _overload(operation: Any, typer: _Emit, emit: _Emit) -> None:
    """Do the same through the high-level interface, which takes longer to compile."""

    @intrinsic
    def apply(_typing: Any, operands: Any) -> Any:
        unpacked = typer(*operands)(*operands)

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            each = [builder.extract_value(values[0], index) for index in range(len(operands))]
            return lanewise(emit)(context, builder, unpacked, each)

        return unpacked.return_type(operands), generate

    def unary(value: Any) -> Any:
        return typer(value) and (lambda value: apply((value,)))

    def binary(left: Any, right: Any) -> Any:
        return typer(left, right) and (lambda left, right: apply((left, right)))

    chosen = unary if operation in (operator.neg, abs) else binary
    # Inlined by Numba, so that the kernel's own options decide what is fused.
    extending.overload(operation, inline="always", strict=False)(chosen)


def _define_binary(operation: Any, emit: _Emit, operand: type, result: type) -> None:
    """Teach Numba an operator on two vectors or masks, or on one and a number."""

    def typer(left: Any, right: Any) -> Any:
        applies = isinstance(left, operand) or isinstance(right, operand)
        return result(_lanes_of(left, right)) if applies else None

    pairs = (operand, operand), (operand, types.Number), (types.Number, operand)
    _define(operation, typer, emit, *pairs)


def _define_unary(operation: Any, emit: _Emit) -> None:
    def typer(value: Any) -> Any:
        return value if isinstance(value, FloatLanes) else None

    _define(operation, typer, emit, (FloatLanes,))


def _comparison(symbol: str) -> _Emit:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _operation in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define_binary(_operation, getattr(ir.IRBuilder, _instruction), FloatLanes, FloatLanes)
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define_binary(getattr(operator, _name), _comparison(_symbol), FloatLanes, _MaskType)
_define_binary(operator.and_, ir.IRBuilder.and_, _MaskType, _MaskType)
_define_binary(operator.or_, ir.IRBuilder.or_, _MaskType, _MaskType)
_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(abs, call_llvm("fabs"))


def _is_flat_float32(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    """Emit a pointer to an LLVM ``vector``, given an intrinsic's array and index arguments."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    if config.BOUNDSCHECK:
        from numba.core import cgutils  # internal, so only this aid to debugging depends on it

        for lane in (index, builder.add(index, index.type(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, lane, array.nitems)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def _make_load(lanes: int) -> Any:
    vector = FloatLanes(lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, signature, values, vector.llvm)
        return builder.load(pointer, align=4, typ=vector.llvm)

    def typer(_typing: Any, array: Any, index: Any) -> Any:
        return (vector(array, index), generate) if _is_flat_float32(array) else None

    return intrinsic(typer)


def _make_splat(lanes: int) -> Any:
    def typer(_typing: Any, number: Any) -> Any:
        return FloatLanes(lanes)(number), lanewise(lambda _builder, vector: vector)

    return intrinsic(typer)


#: ``load(array, index)``: the values from ``index`` on.
load, load_half, load_quarter = map(_make_load, (LANES, HALF, QUARTER))
load_double, load_native = map(_make_load, (DOUBLE, NATIVE))
#: ``splat(number)``: the number in every lane.
splat, splat_half, splat_double, splat_native = map(_make_splat, (LANES, HALF, DOUBLE, NATIVE))


@intrinsic
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write ``vector`` to ``array`` from ``index`` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = address(context, builder, signature, values, vector.llvm)
        builder.store(values[2], pointer, align=4)

    return (types.void(array, index, vector), generate) if _is_flat_float32(array) else None


def _vector_function(emit: _Emit, *arguments: Any) -> Any:
    return FloatLanes(_lanes_of(*arguments))(*arguments), lanewise(emit)


def _select_by(symbol: str) -> _Emit:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Return ``chosen`` in the lanes where ``mask`` holds, and ``other`` elsewhere."""
    return _vector_function(ir.IRBuilder.select, mask, chosen, other)


@intrinsic
def minimum(_typing: Any, left: Any, right: Any) -> Any:
    """Return the lesser in each lane; ``right`` if either is NaN."""
    return _vector_function(_select_by("<"), left, right)


@intrinsic
def maximum(_typing: Any, left: Any, right: Any) -> Any:
    """Return the greater in each lane; ``right`` if either is NaN."""
    return _vector_function(_select_by(">"), left, right)


@intrinsic
def positive_part(_typing: Any, vector: Any) -> Any:
    """Return ``maximum(vector, 0)``. As an integer operation, it leaves the multipliers free."""
    integers = ir.VectorType(_INT, vector.lanes)

    def emit(builder: Any, value: Any) -> Any:
        bits, zero = builder.bitcast(value, integers), integers(None)
        kept = builder.select(builder.icmp_signed(">", bits, zero), bits, zero)
        return builder.bitcast(kept, vector.llvm)

    return _vector_function(emit, vector)


@intrinsic
def with_sign_of(_typing: Any, size: Any, sign: Any) -> Any:
    """Return ``abs(size)`` with the sign of ``sign``."""
    return _vector_function(call_llvm("copysign"), size, sign)


@intrinsic
def fma(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return ``left * right + addend``, fused where the processor can."""
    return _vector_function(call_llvm("fmuladd"), left, right, addend)


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    """Return the square root of each lane."""
    return _vector_function(call_llvm("sqrt"), vector)
