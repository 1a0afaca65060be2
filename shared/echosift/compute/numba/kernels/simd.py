"""A *run* of complex numbers, held in two of the processor's vector registers: one for its I and one for its Q.

Runs add and subtract, and are multiplied by a real or a complex number. Numba does not find these instructions by
itself among a butterfly's loads and stores. `memory` moves runs from and to arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

from echosift.compute.numba.kernels import kernel

_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8
RUN = 2 * LANES  # parts
WHOLE = ir.IntType(32)
PARTS, BITS = ir.VectorType(ir.FloatType(), RUN), ir.VectorType(WHOLE, RUN)
REAL, IMAGINARY = list(range(LANES)), list(range(LANES, RUN))
FUSED = ("contract",)
_LOG_TERMS = 0.1091563, -0.7247349, 2.1032601, -1.4868846  # a cubic within 0.001 of log on [1, 2)


class _Run(types.Type):
    def __init__(self) -> None:
        super().__init__("Run")


A_RUN = _Run()
register_model(_Run)(lambda manager, kind: models.PrimitiveModel(manager, kind, PARTS))


def whole_runs(count: int) -> int:
    """The count, rounded up."""
    return -(-count // LANES) * LANES


def picked(builder: Any, vector: Any, order: list[int], second: Any = None) -> Any:
    """Some items of a vector, or of two end to end."""
    return builder.shuffle_vector(vector, second or vector, ir.VectorType(WHOLE, len(order))(order))


def repeated(builder: Any, value: Any, count: int) -> Any:
    return picked(builder, builder.insert_element(ir.VectorType(value.type, 1)(None), value, WHOLE(0)), [0] * count)


def _of_runs(count: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Makes a function of one or two runs from one that builds its instructions."""

    def made(build: Callable[..., Any]) -> Callable[..., Any]:
        typed = A_RUN(*[A_RUN] * count), lambda _context, builder, _signature, values: build(builder, *values)
        function: Callable[..., Any] = intrinsic([lambda _typing, _a: typed, lambda _typing, _a, _b: typed][count - 1])
        return function

    return made


@_of_runs(1)
def times_j(builder: Any, run: Any) -> Any:
    return picked(builder, builder.fneg(picked(builder, run, IMAGINARY)), REAL + IMAGINARY, picked(builder, run, REAL))


@_of_runs(1)
def squared(builder: Any, run: Any) -> Any:
    """I² + jQ²"""
    return builder.fmul(run, run, flags=FUSED)


@_of_runs(2)
def times_conjugate(builder: Any, first: Any, second: Any) -> Any:
    """Lane by lane, the first times the conjugate of the second."""
    a, b, c, d = (picked(builder, run, part) for run in (first, second) for part in (REAL, IMAGINARY))
    ac, bd, bc, ad = (builder.fmul(*pair, flags=FUSED) for pair in ((a, c), (b, d), (b, c), (a, d)))
    return picked(builder, builder.fadd(ac, bd, flags=FUSED), REAL + IMAGINARY, builder.fsub(bc, ad, flags=FUSED))


@_of_runs(2)
def part_by_part(builder: Any, first: Any, second: Any) -> Any:
    """I times I, plus j times Q times Q."""
    return builder.fmul(first, second, flags=FUSED)


@_of_runs(1)
def _reals(builder: Any, run: Any) -> Any:
    """I + jI"""
    return picked(builder, run, REAL + REAL)


@_of_runs(1)
def _imaginaries(builder: Any, run: Any) -> Any:
    """Q + jQ"""
    return picked(builder, run, IMAGINARY + IMAGINARY)


@_of_runs(2)
def folded(builder: Any, first: Any, second: Any) -> Any:
    """I + Q of the first, plus j times that of the second."""
    halves = (picked(builder, first, [*part, *(RUN + each for each in part)], second) for part in (REAL, IMAGINARY))
    return builder.fadd(*halves, flags=FUSED)


@_of_runs(2)
def larger(builder: Any, first: Any, second: Any) -> Any:
    """Part by part."""
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@_of_runs(1)
def logarithms(builder: Any, run: Any) -> Any:
    """Of its positive parts: that of the mantissa, plus the exponent."""
    bits = builder.bitcast(run, BITS)
    mantissas = builder.bitcast(builder.or_(builder.and_(bits, BITS(0x7FFFFF)), BITS(0x3F800000)), PARTS)
    total, exponents = PARTS(_LOG_TERMS[0]), builder.sitofp(builder.ashr(bits, BITS(23)), PARTS)
    for term in (*_LOG_TERMS[1:-1], _LOG_TERMS[-1] - 127 * math.log(2)):  # the exponent's bias
        total = builder.fadd(builder.fmul(total, mantissas, flags=FUSED), PARTS(term), flags=FUSED)
    return builder.fadd(total, builder.fmul(exponents, PARTS(math.log(2)), flags=FUSED), flags=FUSED)


@intrinsic
def filled(_typing: Any, _number: Any) -> Any:
    """With one number in every lane."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        number = context.make_complex(builder, types.complex64, values[0])
        real, imaginary = (repeated(builder, part, LANES) for part in (number.real, number.imag))
        return picked(builder, real, REAL + IMAGINARY, imaginary)

    return A_RUN(types.complex64), emit


@intrinsic
def summed(_typing: Any, _run: Any) -> Any:
    """Over the lanes."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        parts, number = values[0], context.make_complex(builder, types.complex64)
        while (count := parts.type.count) > 2:
            halves = ([item for item in range(count) if 4 * item // count % 2 == half] for half in (0, 1))
            parts = builder.fadd(*(picked(builder, parts, half) for half in halves))
        number.real, number.imag = (builder.extract_element(parts, WHOLE(part)) for part in (0, 1))
        return number._getvalue()

    return types.complex64(A_RUN), emit


@intrinsic
def _scaled(_typing: Any, _run: Any, _factor: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.fmul(values[0], repeated(builder, values[1], RUN), flags=FUSED)

    return A_RUN(A_RUN, types.float32), emit


_sum = _of_runs(2)(lambda builder, first, second: builder.fadd(first, second, flags=FUSED))
_difference = _of_runs(2)(lambda builder, first, second: builder.fsub(first, second, flags=FUSED))


@overload(operator.add, strict=False)
@overload(operator.iadd, strict=False)
def _add(run: Any, other: Any) -> Any:
    return (lambda run, other: _sum(run, other)) if run == A_RUN else None


@overload(operator.sub, strict=False)
def _subtract(run: Any, other: Any) -> Any:
    return (lambda run, other: _difference(run, other)) if run == A_RUN else None


@overload(operator.mul, strict=False)
def _multiply(run: Any, other: Any) -> Any:
    if run == A_RUN and isinstance(other, types.Complex):
        return lambda run, other: _scaled(run, other.real) + _scaled(times_j(run), other.imag)
    return (lambda run, other: _scaled(run, other)) if run == A_RUN else None


@kernel
def plus_product(total: Any, run: Any, factor: complex) -> Any:
    """total + run × factor, in fewer instructions."""
    return total + run * factor.real + times_j(run) * factor.imag


@kernel
def times(first: Any, second: Any) -> Any:
    """The product of two runs, lane by lane."""
    return part_by_part(_reals(first), second) + part_by_part(_imaginaries(first), times_j(second))


@kernel
def conjugate_times(first: Any, second: Any) -> Any:
    """The same with the conjugate of the first."""
    return part_by_part(_reals(first), second) - part_by_part(_imaginaries(first), times_j(second))
