"""Sixteen float32 numbers that a kernel treats as one, so that each operation on them is a vector instruction or two.

LLVM vectorises a long loop by itself. On a loop over a few dozen depots, its checks and remainders take most of the
time. Lanes have + - * /, and a number beside them counts for all sixteen. In plain Python they are arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

LANES = 16
_VECTOR, _INDICES = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


def padded(rows: np.ndarray) -> np.ndarray:
    """As float32, with zeros that fill each row up to whole lanes. Lanes do not straddle two cache lines."""
    shape = len(rows), rows.shape[1] + -rows.shape[1] % LANES
    memory = np.zeros(shape[0] * shape[1] + LANES, np.float32)
    table = memory[-memory.ctypes.data // 4 % LANES :][: shape[0] * shape[1]].reshape(shape)
    table[:, : rows.shape[1]] = rows
    return table


def load(row: np.ndarray, start: int) -> Any:
    """From a contiguous float32 row. Nothing checks that, or its length."""
    return row[start : start + LANES].copy()


def store(row: np.ndarray, start: int, value: Any) -> None:
    row[start : start + LANES] = value


def repeated(number: Any) -> Any:
    return np.full(LANES, number, np.float32)


def if_less(left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return np.where(left < right, then, otherwise)


def lesser(left: Any, right: Any) -> Any:
    return np.minimum(left, right)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number in every lane. An array stands for the address of its first number."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _define(function: Callable[..., Any], emit: Callable[..., Any], returns: Any = _LANES) -> None:
    """Let kernels call `function`, as the instructions of `emit(builder, *operands)`."""
    is_ours, on_row = function.__module__ == __name__, function in (load, store)

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            return returns(*kinds) if is_ours or _LANES in kinds else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_operand(context, builder, *pair) for pair in zip(signature.args, values, strict=True)]
        if on_row:
            operands[:2] = [builder.bitcast(builder.gep(operands[0], values[1:2]), _VECTOR.as_pointer())]
        result = emit(builder, *operands)
        return context.get_dummy_value() if returns == types.none else result

    templates.infer_global(function, types.Function(Typing))
    for kinds in [(types.VarArg(types.Any),)] if is_ours else [(_Lanes, types.Any), (types.Number, _Lanes)]:
        lower_builtin(function, *kinds)(lower)


def _if_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


_define(load, lambda builder, address: builder.load(address, align=4))
_define(store, lambda builder, address, value: builder.store(value, address, align=4), types.none)
_define(repeated, lambda builder, number: number)
_define(if_less, _if_less)
_define(lesser, lambda builder, left, right: _if_less(builder, left, right, left, right))
_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
