"""numba's compiler, except that it does not optimize the wrapper through which Python calls a kernel.

That is as long as the kernel, and runs only once a call.
"""

from llvmlite import binding
from numba.core import compiler


class Pipeline(compiler.Compiler):
    def define_pipelines(self) -> list:
        """It makes the library for the code, as numba would have when lowering."""
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        add = library.add_llvm_module
        library.add_llvm_module = lambda module: add(_marked(module))
        self.state.library = library
        return super().define_pipelines()


def _marked(module: binding.ModuleRef) -> binding.ModuleRef:
    for function in module.functions:
        if module.name == "wrapper" and not function.is_declaration:
            function.add_function_attribute("noinline")
            function.add_function_attribute("optnone")
    return module
