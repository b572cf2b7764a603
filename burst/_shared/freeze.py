"""Compiles a kernel into object code that needs nothing of numba's to run."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types

from burst._shared.compilers import FOR_OBJECT_CODE
from burst._shared.intrinsics import intrinsic
from burst._shared.object_code import SYMBOL, target_machine


def frozen(function: Any, kinds: tuple) -> bytes:
    """Compile a numba function to object code whose entry takes the words that `object_code.packed` gives."""
    call, options = _caller(function, kinds), dict[str, Any](_nrt=False, pipeline_class=FOR_OBJECT_CODE)
    entry = numba.cfunc(types.int64(types.CPointer(types.int64)), **options)(lambda words: call(words))
    module, machine = llvm.parse_assembly(entry.inspect_llvm()), target_machine()
    module.get_function(entry.native_name).name = SYMBOL
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != SYMBOL and not value.name.startswith("llvm."):
            value.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    # LLVM would abort the process on loading code that calls what is not there.
    if needed := [f.name for f in module.functions if f.is_declaration and f.name.startswith(("numba", "NRT", "Py"))]:
        raise TypeError(f"{function.__name__} cannot be precompiled: it calls {needed}")
    return machine.emit_object(module)


def _caller(function: Any, kinds: tuple) -> Any:
    """Make an intrinsic that calls `function` with what the words hold, and gives 1 if that raised."""
    elements = [numba.from_dtype(np.dtype(code)) for code, _ in kinds]
    wanted = [e if rank is None else types.Array(e, rank, "C") for e, (_, rank) in zip(elements, kinds, strict=True)]
    function.compile(tuple(wanted))
    compiled = function.overloads[tuple(wanted)]

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words = (builder.load(builder.gep(args[0], [ir.IntType(64)(at)])) for at in range(8 * len(kinds)))

        def argument(kind: Any) -> Any:
            word = next(words)
            if isinstance(kind, types.Float):
                return context.cast(builder, builder.bitcast(word, ir.DoubleType()), types.float64, kind)
            if isinstance(kind, types.Integer):
                return word
            array, shape = context.make_array(kind)(context, builder), [next(words) for _ in range(kind.ndim)]
            strides = [word.type(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
            for length in reversed(shape[1:]):
                strides.insert(0, builder.mul(strides[0], length))
            data = builder.inttoptr(word, array.data.type)
            context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
            return array._getvalue()

        context.add_linking_libs([compiled.library])
        arguments = [argument(kind) for kind in wanted]
        status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, arguments)
        return builder.zext(status.is_error, ir.IntType(64))

    return intrinsic(lambda _, words: (types.int64(words), build))
