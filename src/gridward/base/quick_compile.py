"""Two shortcuts that make Numba compile sooner. Neither changes the code that it makes."""

from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

_search_templates = types.Function.get_call_type
_signatures: dict[Any, Any] = {}


def compile_quickly(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """`compile_for(signature)`, with the shortcuts in force for that time only."""
    with global_compiler_lock:
        before, types.Function.get_call_type = types.Function.get_call_type, _remembered_call_type
        try:
            return compile_for(signature)
        finally:
            types.Function.get_call_type = before


# CPython maps and unmaps 16 kB of stack whenever a call crosses the end of the last piece, which
# the compiler can do half a million times. A frame just over a power of two in size gets a piece
# of twice that, and leaves the rest to the calls below it.
compile_quickly.__code__ = compile_quickly.__code__.replace(co_stacksize=2**16)


def _remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """For each `a * b` or `x[i]`, Numba tries every meaning that the operator has, several times.

    The answer is kept unless it is an overload, which is compiled with its caller's options.
    """
    key = function, context, tuple(arguments), tuple(dict(keywords).items())
    known = _signatures.get(key)
    if known is None or function.get_impl_key(known) is not function.typing_key:
        known = _signatures[key] = _search_templates(function, context, arguments, keywords)
    return known
