"""A call from compiled code into Python.

numba's `objmode` compiles anew in each process, and a ctypes callback swallows Ctrl-C.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any, argument: Any) -> Any:
    """Call the object whose `id` is the address with a whole number. Its exception passes up.

    The caller of the compiled code must keep that object alive.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        function = builder.inttoptr(arguments[0], python.pyobj)
        number = python.long_from_ssize_t(arguments[1])
        result = python.call_function_objargs(function, [number])
        python.decref(number)
        python.decref(result)
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.intp, types.intp), generate
