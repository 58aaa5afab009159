"""Compile the kernel of each form when it is first needed."""

import threading
from functools import cache
from typing import Any

from numba import extending, types

from monitor.stats.compiled.jit import c_function
from monitor.stats.compiled.vector_code import Code
from monitor.stats.fitting.simd.recursions import ROUGH, Arguments, Form, emit_likelihood

_one_at_a_time = threading.Lock()


def address_of(form: Form) -> int:
    """That of a C function which takes the `Arguments`."""
    with _one_at_a_time:
        return int(_kernel(form).address)


@cache
def _kernel(form: Form) -> Any:
    name = "_".join(map(str, form))

    def likelihood(given: int, y: int, out: int, by_time: int, lag: int, steps: int) -> None:
        _emit(name, (given, y, out, by_time, lag, steps))

    return c_function(likelihood, f"lanes_{name}")


def _typer(_: Any, name: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        form = Form(*map(int, name.literal_value.split("_")))
        at = Arguments(*(builder.extract_value(values[1], place) for place in range(len(Arguments._fields))))
        emit_likelihood(Code(builder, 32 if form.mode == ROUGH else 64), form, at)
        return context.get_dummy_value()

    return types.none(name, arguments), generate


_emit = extending.intrinsic(prefer_literal=True)(_typer)
