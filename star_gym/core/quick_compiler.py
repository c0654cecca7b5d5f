"""Numba's compiler, without the work that our kernels do not need. That saves nearly half of its time.

Numba optimises each function and makes machine code of it, and then does so again in every caller. Here a *helper*,
which only kernels call, stays as LLVM code, and each kernel is optimised once with all its helpers.

It rests on private parts of Numba. Where one is missing, both sets of options are empty, and Numba compiles as usual.
"""

from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import models, register_model

from star_gym.core import compile_progress
from star_gym.core.numba_internals import find

_Compiler: Any = find("compiler:CompilerBase")
_Library: Any = find("codegen:JITCodeLibrary")
_Inference: Any = find("typed_passes:NopythonTypeInference")
_Lowering: Any = find("typed_passes:NativeLowering")
_FlagStack: Any = find("targetconfig:ConfigStack")
_usual_passes = find("compiler:DefaultPassBuilder.define_nopython_pipeline")
_register_pass = find("compiler_machinery:register_pass")
_OVERRIDDEN = [
    find(f"codegen:JITCodeLibrary.{name}")
    for name in ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")
]
_IS_POSSIBLE = all(
    (_Compiler, _Library, _Inference, _Lowering, _FlagStack, _usual_passes, _register_pass, *_OVERRIDDEN)
)

# Numba's passes for parts of Python that kernels do without: closures, `with`, `raise` and array expressions.
_NEEDLESS_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "Rewrite dynamic raises",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
    "dump_parfor_diagnostics",
}

# In these flags our kinds of function differ.
_OWN_FLAGS = ("forceinline", "no_cpython_wrapper", "release_gil")

if not _IS_POSSIBLE:
    _Compiler = _Library = _Inference = _Lowering = object


class _KernelCode(_Library):  # type: ignore[misc]
    """A kernel's LLVM code. Before Numba 0.62, which has other passes, it is optimised as usual."""

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up, so that there is less to copy into callers."""
        if not hasattr(self._codegen, "_pass_builder"):
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if not hasattr(self._codegen, "_pass_builder"):
            super()._optimize_final_module()
            return
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperCode(_KernelCode):
    """A helper's LLVM code, which never becomes machine code by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InferTypes(_Inference):  # type: ignore[misc]
    """The pass that also compiles whatever a function calls. It hides which kind of function the caller is.

    Numba would compile a helper again for each kind, and let it inherit `forceinline` even if it is `internal`.
    """

    _name = "star_gym_type_inference"

    def run_pass(self, state: Any) -> Any:
        flags = state.flags.copy()
        for name in flags.options.keys() & _OWN_FLAGS:
            flags.discard(name)
        with _FlagStack().enter(flags):
            return super().run_pass(state)


class _LowerHelper(_Lowering):  # type: ignore[misc]
    """The pass that writes a helper's LLVM code."""

    _name = "star_gym_helper_lowering"

    def run_pass(self, state: Any) -> bool:
        state.flags.no_compile = True
        super().run_pass(state)
        # Callers look a function up by its machine code. Any built-in function that is unique will do in its place.
        stand_in = object().__sizeof__
        state.targetctx.insert_user_function(stand_in, state.cr.fndesc, [state.library])
        state.cr = state.cr._replace(cfunc=stand_in)
        return False


class _KernelCompiler(_Compiler):  # type: ignore[misc]
    code: Any = _KernelCode
    lowering: Any = _Lowering

    def define_pipelines(self) -> list[Any]:
        state = self.state
        compile_progress.count_function()
        state.library = self.code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()

        needless = set(_NEEDLESS_PASSES)
        if "literal_unroll" not in state.func_id.code.co_names:
            needless.add("literal_unroll")
        pipeline = _usual_passes(state)
        ours = {_Inference: _InferTypes, _Lowering: self.lowering}
        kept = []
        for step, description in pipeline.passes:
            if step.name() not in needless:
                kept.append((ours.get(step, step), description))
                needless.add(step.name())  # once is enough
        pipeline.passes = kept
        pipeline.finalize()
        pipeline._ENFORCING = False  # of Numba's checks on its own passes
        return [pipeline]


class _HelperCompiler(_KernelCompiler):
    code = _HelperCode
    lowering = _LowerHelper


class _WholeTuple(models.TupleModel):  # type: ignore[misc]
    """Passes our named tuples as one argument. Numba would spell out the hundred numbers of a batch at every call."""

    @property
    def _is_ours(self) -> bool:
        return bool(self.fe_type.instance_class.__module__.startswith("star_gym."))

    def get_argument_type(self) -> Any:
        return self.get_value_type() if self._is_ours else super().get_argument_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value if self._is_ours else super().as_argument(builder, value)

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value if self._is_ours else super().from_argument(builder, value)


KERNEL_OPTIONS: dict[str, Any] = {}
HELPER_OPTIONS: dict[str, Any] = {}
if _IS_POSSIBLE:
    _register_pass(mutates_CFG=True, analysis_only=False)(_InferTypes)
    _register_pass(mutates_CFG=False, analysis_only=False)(_LowerHelper)
    KERNEL_OPTIONS["pipeline_class"] = _KernelCompiler
    HELPER_OPTIONS["pipeline_class"] = _HelperCompiler
register_model(types.NamedTuple)(_WholeTuple)
