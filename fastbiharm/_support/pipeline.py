"""numba's compiler, except that it does not optimize the wrapper through which Python calls a kernel.

That is as long as the kernel, and runs only once a call.
"""

from llvmlite import ir
from numba.core import compiler


class Pipeline(compiler.Compiler):
    def define_pipelines(self) -> list:
        """It makes the library for the code, as numba would have when lowering."""
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        add = library.add_ir_module
        library.add_ir_module = lambda module: add(_marked(module))
        self.state.library = library
        return super().define_pipelines()


def _marked(module: ir.Module) -> ir.Module:
    """Before LLVM parses it: llvmlite 0.43 would then put the attributes on the function's result."""
    for function in module.functions:
        if module.name == "wrapper" and not function.is_declaration:
            function.attributes.add("noinline")
            function.attributes.add("optnone")
    return module
