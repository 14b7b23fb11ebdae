"""Calls between compiled functions, at a fraction of numba's usual compile time.

Numba optimises each function and makes machine code of it, and does both again inside every caller. Here a function is
only translated, once for each set of argument types, and a kernel optimises all that it reaches in one go. It stops at
a *separate* kernel, whose machine code it calls by name.

This module and `structs` use parts of numba that are not public, which is why `pyproject.toml` bounds its version.
"""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import cgutils, codegen, compiler, types
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

_dispatchers: dict[Callable[..., Any], Callable[[], Any]] = {}
linked: dict[tuple[Callable[..., Any], tuple[Any, ...]], Any] = {}  # by the arguments of `link`


class _Translation(codegen.JITCodeLibrary):
    """One function's code as it was translated, and a list of all that it calls, however indirectly."""

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        return list(dict.fromkeys([self, *self._linking_libraries]))


class _Program(codegen.JITCodeLibrary):
    """A kernel with all that it calls."""

    def _optimize_final_module(self) -> None:
        # LLVM may inline, specialise or drop a private function. An `internal` one would keep its name, and numba's
        # linker would then hand the specialised form to other people's code.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and not function.is_declaration:
                function.linkage = binding.Linkage.private
        super()._optimize_final_module()


class _Flags(compiler.Flags):
    """Numba hashes and compares them for every call that it types, and its own way is slow."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: Any) -> bool:
        return self._values == other._values


class KernelCompiler(compiler.Compiler):
    """The `pipeline_class` of a kernel."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Program(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


def register(name: Callable[..., Any], function: Callable[..., Any], **options: Any) -> None:
    """Let compiled code that calls `name` run `function`. `options` are attributes of numba's `Flags`."""

    @functools.cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags: Any = _Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.enable_ssa = True
        for option, value in (options | {"error_model": "numpy"}).items():
            setattr(flags, option, value)
        context = cpu_target.target_context
        library = _Translation(context.codegen(), function.__qualname__)
        return compiler.compile_extra(cpu_target.typing_context, context, function, arguments, None, flags, {}, library)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs(result.library.with_callees())
        return context.call_internal(builder, result.fndesc, signature, arguments)

    _declare(name, translated, call)


def register_separate(name: Callable[..., Any], dispatcher: Callable[[], Any]) -> None:
    """Let compiled code that calls `name` jump to the machine code of numba's `dispatcher`."""

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, form = context.call_conv, (signature.return_type, signature.args)
        symbol = symbol_of(name, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, convention.get_function_type(*form), symbol)
        status, value = convention.call_function(builder, callee, *form, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    _dispatchers[name] = dispatcher
    _declare(name, functools.partial(link, name), call)


def link(name: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Compile or load a separate kernel, so that its callers find it."""
    if (name, arguments) not in linked:
        _dispatchers[name]().compile(arguments)
        result = linked[name, arguments] = _dispatchers[name]().overloads[arguments]
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        binding.add_symbol(symbol_of(name, arguments), address)
    return linked[name, arguments]


def symbol_of(name: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """The same in every process, unlike numba's own."""
    return f"{name.__module__}.{name.__name__}.{hashlib.sha256(str(arguments).encode()).hexdigest()[:16]}"


def _declare(name: Callable[..., Any], compiled: Callable[[tuple[Any, ...]], Any], call: Callable[..., Any]) -> None:
    class Typing(templates.AbstractTemplate):
        key = name

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return None if keywords else compiled(tuple(map(_widened, arguments))).signature

    templates.infer_global(name, types.Function(Typing))
    lower_builtin(name, types.VarArg(types.Any))(call)


def _widened(kind: Any) -> Any:
    """So that a constant or a short integer does not make for another translation."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind != types.uint64 else kind
