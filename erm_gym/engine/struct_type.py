"""How numba types, receives, reads and writes the structs of `structs`. It uses parts of numba that are not public."""

from typing import Any

import numba
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import templates
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numba.np.arrayobj import populate_array


class StructType(types.Type):
    def __init__(self, cls: Any) -> None:
        self.header, self.cls = numba.from_dtype(cls.header), cls
        self.constant: bool = cls.constant
        self.fields = {name: self.header.typeof(name) for name in self.header.fields}
        for name, (dtype, axes) in cls.arrays.items():
            self.fields[name] = types.Array(numba.from_dtype(dtype), axes, "C", readonly=self.constant)
        super().__init__(f"{cls.__module__}.{cls.__name__}")


register_model(StructType)(models.OpaqueModel)


@unbox(StructType)
def _unbox(kind: StructType, value: Any, c: Any) -> Any:
    """The address of `memory`, which NumPy keeps right after an object's own header."""
    memory = c.pyapi.object_getattr_string(value, "memory")
    address = c.builder.load(
        cgutils.pointer_add(c.builder, memory, object.__basicsize__, cgutils.voidptr_t.as_pointer())
    )
    c.pyapi.decref(memory)
    return NativeValue(address)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


def _load(builder: Any, struct: Any, offset: int, form: Any, constant: bool) -> Any:
    value = builder.load(_member(builder, struct, offset, form))
    if constant:  # so that LLVM may keep it in a register
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _member(builder: Any, struct: Any, offset: Any, form: Any) -> Any:
    offset = cgutils.intp_t(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(struct, [offset]), form.as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    field = kind.fields[name]
    if name not in kind.cls.arrays:
        if kind.constant and not isinstance(field, types.Record):
            value = _load(builder, struct, kind.header.offset(name), context.get_data_type(field), True)
            return context.data_model_manager[field].from_data(builder, value)
        record = builder.bitcast(struct, context.get_value_type(kind.header))
        return context.get_getattr(kind.header, name)(context, builder, kind.header, record, name)
    first = kind.header.offset(f"_{name}")
    offset, *shape = (
        _load(builder, struct, first + 8 * index, cgutils.intp_t, kind.constant) for index in range(1 + field.ndim)
    )
    array, item = context.make_array(field)(context, builder), context.get_data_type(field.dtype)
    size = cgutils.intp_t(context.get_abi_sizeof(item))
    strides = [builder.mul(size, shape[1]), size] if field.ndim == 2 else [size]
    populate_array(array, _member(builder, struct, offset, item), shape, strides, size, None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (struct, value) = signature.args, arguments
    field = kind.fields[name]
    target = _member(builder, struct, kind.header.offset(name), context.get_data_type(field))
    context.pack_value(builder, field, context.cast(builder, value, given, field), target)


def _row_size(builder: Any, struct: Any) -> Any:
    return builder.load(_member(builder, struct, 16, cgutils.intp_t))


@intrinsic
def nth(typing: Any, batch: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [builder.mul(arguments[1], _row_size(builder, arguments[0]))])

    return batch(batch, types.int64), generate


@intrinsic
def memory_of(typing: Any, struct: Any) -> Any:
    kind = types.Array(types.uint8, 1, "C")

    def generate(context: Any, builder: Any, _: Any, structs: Any) -> Any:
        array, one = context.make_array(kind)(context, builder), cgutils.intp_t(1)
        populate_array(array, structs[0], [_row_size(builder, structs[0])], [one], one, None)
        return array._getvalue()

    return kind(struct), generate


@intrinsic
def reset(typing: Any, struct: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, structs: Any) -> Any:
        first = struct.cls.first_field
        defaults = struct.cls.defaults.tobytes()[first:]
        source = context.insert_const_bytes(builder.module, defaults)
        cgutils.raw_memmove(
            builder, _member(builder, structs[0], first, cgutils.int8_t), source, cgutils.intp_t(1), len(defaults)
        )
        return context.get_dummy_value()

    return types.void(struct), generate
