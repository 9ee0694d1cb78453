"""`heun.advance` and `supervision.supervise` as one program to compile. Importing this imports numba."""

import sys
from typing import Any

import numpy as np
from numba import types  # pyright: ignore[reportPrivateImportUsage]
from numba.extending import lower_builtin, type_callable

from koopgrid.compiled.program import Program, array

from .. import units
from ..units.kinds import STATE_COUNT, UNIT
from . import by_kind, heun, limiter, supervision
from .arrays import AREA, PORT, ROW, SPAN, TRIP_STAGE, Arrays, read_as


@type_callable(read_as)
def _type_read_as(context: Any) -> Any:
    return lambda memory, record: record.dtype


@lower_builtin(read_as, types.Any, types.DType)
def _lower_read_as(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A compiled record is its address. An array's `view` would do, but it is slower to compile and to run."""
    kind, address = signature.args[0], arguments[0]
    if isinstance(kind, types.Array):
        address = context.make_array(kind)(context, builder, address).data
    return builder.bitcast(address, context.get_value_type(signature.return_type))


def step(arrays: Arrays) -> None:
    if arrays.spans[0].supervising:
        supervision.supervise(arrays)
    else:
        heun.advance(arrays)


_UNITS = [module for name, module in list(sys.modules.items()) if name.startswith(f"{units.__name__}.")]

PROGRAM = Program(
    step,
    Arrays(
        spans=array(SPAN, 1),
        units=array(UNIT, None),
        ports=array(PORT, None),
        rows=array(ROW, None),
        areas=array(AREA, None),
        stages=array(TRIP_STAGE, None),
        z=array(np.complex128, None, None),
        z_by_unit=array(np.complex128, None, None),
        driven=array(np.complex128, None),
        work=array(np.complex128, None, None),
        states=array(np.float64, None, None, STATE_COUNT),
        ambient=array(np.float64, None, None, 2),
        samples=array(np.complex128, None, None, None),
        readings=array(np.float64, None, None, None),
        opening=array(np.float64, None, None),
    ),
    (heun, limiter, supervision, *_UNITS),
    # Inlined, the chain folds into plain tests of the kind. Otherwise it nearly doubles the step's time.
    inlined=by_kind.COMPILED,
)
