"""Eight numbers at a time, for kernels.

Rows are short, so the compiler's own vector loops spend longer setting up than working, and it
turns choices between random values into mispredicted branches. Each function here has a
body in plain NumPy, which runs when the JIT is off, and machine code that stands in for it. LLVM
maps the eight lanes onto whatever vector unit there is, with the same results.

    for start in range(0, size, LANES):
        at = span(start, size)
        smaller[at] = where(a[at] < b[at], a[at], b[at])
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.cgutils import get_or_insert_function, make_anonymous_struct, unpack_tuple
from numba.extending import intrinsic, models, overload, register_model

LANES = 8


class _Lanes(types.Type):
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"lanes({item})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        item = manager.lookup(lanes.item).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(item, LANES))


_REALS, _BITS, _FLAGS = _Lanes(types.float64), _Lanes(types.uint64), _Lanes(types.boolean)
_SPAN = types.Tuple((types.int64, _FLAGS))
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_WHOLES = ir.VectorType(ir.IntType(64), LANES)
_ORDER = ir.VectorType(_INT, LANES)


def _machine_code(signature: Callable[..., Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    """Stand in for the decorated function. `emit` takes an IR builder and the arguments."""

    def codegen(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(typed.args, values, strict=True)
        ]
        return emit(builder, *arguments)

    def replace(plain: Callable[..., Any]) -> Callable[..., Any]:
        typers: list[Callable[..., Any]] = [
            lambda _, a: (signature(a), codegen),
            lambda _, a, b: (signature(a, b), codegen),
            lambda _, a, b, c: (signature(a, b, c), codegen),
        ]
        return plain if config.DISABLE_JIT else intrinsic(typers[plain.__code__.co_argcount - 1])

    return replace


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    return builder.shuffle_vector(
        builder.insert_element(empty, value, _INT(0)), empty, _ORDER(None)
    )


def _span(builder: Any, start: Any, end: Any) -> Any:
    left = _spread(builder, builder.sub(end, start))
    inside = builder.icmp_signed("<", _WHOLES(list(range(LANES))), left)
    return make_anonymous_struct(builder, [start, inside])


@_machine_code(lambda *_: _SPAN(types.int64, types.int64), _span)
def span(start: int, end: int) -> Any:
    """An index for the eight numbers from `start` on, or fewer where `end` comes first."""
    return slice(start, min(start + LANES, end))


@_machine_code(
    lambda _: _SPAN(types.int64),
    lambda builder, start: _span(builder, start, builder.add(start, start.type(LANES))),
)
def whole_span(start: int) -> Any:
    """For rows that are padded to whole spans. Most processors store a part of one slowly."""
    return slice(start, start + LANES)


def _access(builder: Any, row: Any, at: Any, values: Any = None) -> Any:
    start, inside = unpack_tuple(builder, at, 2)
    place = [builder.bitcast(builder.gep(row.data, [start]), _VECTOR.as_pointer()), _INT(8), inside]
    if values is None:
        name, result, arguments = "load", _VECTOR, [*place, _VECTOR(None)]
    else:
        name, result, arguments = "store", ir.VoidType(), [values, *place]
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v{LANES}f64.p0")
    called = builder.call(function, arguments)
    return called if values is None else None


_load = _machine_code(_REALS, _access)(lambda row, at: row[at])
_store = _machine_code(types.none, _access)(lambda row, at, values: row.__setitem__(at, values))


def _overload(symbol: Any) -> Callable[..., Any]:
    return overload(symbol, strict=False, jit_options={"forceinline": True, "_nrt": False})


@_overload(operator.getitem)
def _read(row: Any, at: Any) -> Any:
    return (lambda row, at: _load(row, at)) if at == _SPAN and row == types.float64[::1] else None


@_overload(operator.setitem)
def _write(row: Any, at: Any, values: Any) -> Any:
    fits = at == _SPAN and row == types.float64[::1]
    return (lambda row, at, values: _store(row, at, values)) if fits else None


@_machine_code(
    _BITS,
    lambda builder, at: builder.add(
        _spread(builder, builder.extract_value(at, 0)), _WHOLES(list(range(LANES)))
    ),
)
def places(at: Any) -> Any:
    """The indices of a span."""
    return np.arange(at.start, at.stop, dtype=np.uint64)


def _pack(builder: Any, eight: Any, at: Any) -> Any:
    lanes = _WHOLES(ir.Undefined)
    for lane, value in enumerate(unpack_tuple(builder, eight, LANES)):
        lanes = builder.insert_element(lanes, value, _INT(lane))
    return lanes


@_machine_code(_BITS, _pack)
def pack(eight: tuple[np.uint64, ...], at: Any) -> Any:
    """Unsigned numbers as the lanes of a span."""
    return np.array(eight[: at.stop - at.start], np.uint64)


def _fraction(builder: Any, whole: Any) -> Any:
    if not isinstance(whole.type, ir.VectorType):
        return builder.fmul(builder.sitofp(whole, ir.DoubleType()), ir.DoubleType()(2.0**-32))
    # Only AVX-512 converts whole lanes. Floats from 2**20 on count up in steps of 2**-32.
    offset = _VECTOR([2.0**20] * LANES)
    counted = builder.or_(whole, builder.bitcast(offset, _WHOLES))
    return builder.fsub(builder.bitcast(counted, _VECTOR), offset)


@_machine_code(
    lambda whole: _REALS(whole) if whole == _BITS else types.float64(types.uint64), _fraction
)
def fraction(whole: Any) -> Any:
    """Whole numbers below 2**32, as parts of that."""
    return whole * 2.0**-32


def _add_up(builder: Any, values: Any) -> Any:
    for step in (4, 2, 1):
        partners = _ORDER([lane ^ step for lane in range(LANES)])
        values = builder.fadd(values, builder.shuffle_vector(values, values, partners))
    return builder.extract_element(values, _INT(0))


@_machine_code(lambda values: types.float64(values), _add_up)
def total(values: Any) -> float:
    values = np.pad(values, (0, LANES - len(values)))
    for step in (4, 2, 1):
        values = values[:step] + values[step:]
    return values[0]


def _select(builder: Any, flag: Any, a: Any, b: Any) -> Any:
    if any(isinstance(value.type, ir.VectorType) for value in (flag, a, b)):
        flag, a, b = (_spread(builder, value) for value in (flag, a, b))
    chosen = builder.select(flag, a, b)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@_machine_code(lambda flag, a, b: (_REALS if flag == _FLAGS else a)(flag, a, b), _select)
def where(flag: Any, a: Any, b: Any) -> Any:
    """`a if flag else b` without a branch, for single numbers or lane by lane."""
    return np.where(flag, a, b)[()]


def _expect_false(builder: Any, flag: Any) -> Any:
    kind = ir.FunctionType(flag.type, [flag.type] * 2)
    expect = get_or_insert_function(builder.module, kind, "llvm.expect.i1")
    return builder.call(expect, [flag, flag.type(0)])


@_machine_code(types.boolean, _expect_false)
def rarely(flag: bool) -> bool:
    """A condition that seldom holds, so that what it guards stays off the hot path."""
    return flag


def _define(symbol: Any, lanes: _Lanes, result: _Lanes, emit: Callable[..., Any]) -> None:
    """An operator on lanes, or on lanes and a single number."""
    apply = _machine_code(
        lambda *given: result(*(lanes if kind == lanes else lanes.item for kind in given)),
        lambda builder, a, b: emit(builder, _spread(builder, a), _spread(builder, b)),
    )(lambda a, b: symbol(a, b))
    _overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if lanes in (a, b) else None)


def _compare(builder: Any, a: Any, b: Any, sign: str) -> Any:
    return (builder.fcmp_ordered if a.type == _VECTOR else builder.icmp_unsigned)(sign, a, b)


for _lanes, _instructions in (
    (_REALS, {"add": "fadd", "sub": "fsub", "mul": "fmul"}),
    (_BITS, {"mul": "mul", "rshift": "lshr"}),
    (_FLAGS, {"or_": "or_", "and_": "and_"}),
):
    for _name, _instruction in _instructions.items():
        _define(getattr(operator, _name), _lanes, _lanes, getattr(ir.IRBuilder, _instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _REALS, _FLAGS, partial(_compare, sign=_sign))
_define(operator.eq, _BITS, _FLAGS, partial(_compare, sign="=="))
