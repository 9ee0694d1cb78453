"""A program's arrays, from their addresses and shapes.

Numba's `carray` does the same, but is itself compiled for each array, which adds a tenth to the time to compile. This
takes numba's data models, so pyproject.toml caps numba.
"""

import functools
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from .program import MOST_AXES


def unpacker(arrays: tuple[Any, ...]) -> Any:
    """A function for compiled code, from the addresses and the lengths to a tuple of the class of `arrays`."""
    kinds = [types.Array(numba.from_dtype(np.dtype(dtype)), len(shape), "C") for dtype, shape in arrays]
    group: Any = types.BaseTuple.from_types(kinds, type(arrays))

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def word(address: Any, place: int) -> Any:
            return builder.load(cgutils.gep(builder, address, place))

        (at, lengths), made = arguments, []
        for n, (kind, (dtype, fixed)) in enumerate(zip(kinds, arrays, strict=True)):
            shape = [
                cgutils.intp_t(length) if length else word(lengths, MOST_AXES * n + axis)
                for axis, length in enumerate(fixed)
            ]
            made.append(make_array(context, builder, kind, word(at, n), shape, np.dtype(dtype).itemsize))
        return context.make_tuple(builder, group, made)

    return intrinsic(lambda _, at, lengths: (group(at, lengths), build))


def make_array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any], item_bytes: int) -> Any:
    """A contiguous one, which does not own its memory."""
    strides = [cgutils.intp_t(item_bytes)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(address, context.get_data_type(kind.dtype).as_pointer())
    parts = {"data": data, "nitems": functools.reduce(builder.mul, shape), "itemsize": strides[-1]}
    parts |= {"shape": cgutils.pack_array(builder, shape), "strides": cgutils.pack_array(builder, strides)}
    made, model = context.get_constant_null(kind), context.data_model_manager[kind]
    for part, value in parts.items():
        made = model.set(builder, made, value, part)
    return made
