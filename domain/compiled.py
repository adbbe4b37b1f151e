"""What numeric kernels are written with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from domain.compiler import compile_kernel

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# An array of named records. Kernels read `buses[i].voltage`, NumPy reads `buses["voltage"]`.
Records = NDArray[Any]
Indexes = NDArray[np.int32]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
StopFlag = NDArray[np.int32]

# An unsigned index spares numba the check for negative ones.
unsigned = np.uint64
# The members of a tuple must have one width wherever it is made.
wide = cast(Callable[[int], int], np.int64)


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def places(chosen: Flags) -> Indexes:
    return chosen.nonzero()[0].astype(np.int32)


def copied(records: Records) -> Records:
    """records.copy(), which goes field by field and takes ten times as long."""
    return records.view(np.uint8).copy().view(records.dtype)


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return cast(FunctionT, compile_kernel(function))


def lean_kernel(function: FunctionT) -> FunctionT:
    """Compile a function that allocates nothing, which spares it numba's atomic reference counting."""
    return cast(FunctionT, compile_kernel(function, _nrt=False))


def inner_kernel(function: FunctionT) -> FunctionT:
    """Compile a short, hot `lean_kernel` into its callers."""
    return cast(FunctionT, compile_kernel(function, _nrt=False, forceinline=True))


def vector_kernel(function: FunctionT) -> FunctionT:
    """Compile a `lean_kernel` whose sums may be taken in any order, so that its loops run several wide."""
    return cast(FunctionT, compile_kernel(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"}))


def address_of(function: Callable[..., bool], *arguments: Any) -> int:
    """Of a kernel, compiled for arguments like these, to give to `call_at`."""
    entry: Any = function
    entry.compile(signature := tuple(map(numba.typeof, arguments)))
    compiled = entry.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic  # type: ignore[untyped-decorator]
def call_at(_typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel with a tuple of arguments. Only callers that need it then wait for its compilation."""

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        convention, types = context.call_conv, list(arguments)
        callee = builder.inttoptr(given[0], convention.get_function_type(numba.boolean, types).as_pointer())
        values = [builder.extract_value(given[1], place) for place in range(len(types))]
        return convention.call_function(builder, callee, numba.boolean, types, values)[1]

    return numba.boolean(address, arguments), generate


@intrinsic  # type: ignore[untyped-decorator]
def _load_atomically(_typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(data, "monotonic", 4)

    return numba.int32(array), generate


@inner_kernel
def should_stop(stop_flag: StopFlag) -> bool:
    """Read `Control.stop_flag`, in a way that the compiler cannot lift out of a loop."""
    return bool(_load_atomically(stop_flag))


@inner_kernel
def scaled(value: complex, factor: float) -> complex:
    """value * factor, without numba's turning the factor into a complex number first."""
    return complex(value.real * factor, value.imag * factor)


@inner_kernel
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner_kernel
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    """target[:] = source, which numba takes seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@inner_kernel
def dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag
