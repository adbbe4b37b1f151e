"""How numeric kernels are compiled and cached."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic
from numpy.typing import NDArray

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# An array of named records. Kernels read `buses[i].voltage`, NumPy reads `buses["voltage"]`.
Records = NDArray[Any]
Indexes = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# An unsigned index spares numba the check for negative ones.
unsigned = np.uint64

_DISPATCHERS: list[Any] = []
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (domain[\w.]*) import", re.MULTILINE)


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


@cache
def _source_of(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module and of every module with compiled code that it builds on."""
    source = _source_of(module)
    imported = [name for name in _IMPORT.findall(source) if name != module]
    compiled = [
        name for name in imported if name == __name__ or __name__ in _IMPORT.findall(_source_of(name))
    ]
    return hashlib.sha256("".join([source, *map(_fingerprint, compiled)]).encode()).hexdigest()


def _compile_callers_alike(dispatcher: Any) -> None:
    """Take every integer argument as int64; numba would compile a copy for each width and each literal."""
    get_call_template = dispatcher.get_call_template

    def widened(given: Any) -> Any:
        plain = numba.types.unliteral(given)
        return numba.int64 if isinstance(plain, numba.types.Integer) and plain != numba.uint64 else plain

    dispatcher.get_call_template = lambda args, kws: get_call_template(tuple(map(widened, args)), kws)


def _compile(function: FunctionT, **options: bool) -> FunctionT:
    dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    if not numba.config.DISABLE_JIT:
        # numba only watches a kernel's own file, and would keep running a stale copy of a changed callee.
        dispatcher._cache._cache_file._version += _fingerprint(function.__module__)
        _compile_callers_alike(dispatcher)
        _DISPATCHERS.append(dispatcher)
    return cast(FunctionT, dispatcher)


def _cache_mark() -> Path:
    """A file name that stands for every kernel imported so far, as compiled for this processor."""
    cache = _DISPATCHERS[0]._cache
    processor = _DISPATCHERS[0].targetctx.codegen().magic_tuple()
    versions = sorted({dispatcher._cache._cache_file._version for dispatcher in _DISPATCHERS})
    digest = hashlib.sha256(repr((sys.version, processor, versions)).encode()).hexdigest()
    return Path(cache.cache_path, f"complete-{digest[:16]}.nbi")


def mark_cache_complete() -> None:
    if _DISPATCHERS:
        _cache_mark().touch()


def is_cache_complete() -> bool:
    return not _DISPATCHERS or _cache_mark().exists()


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if a kernel has to be compiled, rather than loaded from the cache."""

    class Announcer(event.Listener):  # type: ignore[misc]
        has_announced = False

        def on_start(self, _event: object) -> None:
            if not self.has_announced:
                self.has_announced = True
                announce()

        def on_end(self, _event: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return _compile(function)


def lean_kernel(function: FunctionT) -> FunctionT:
    """Compile a function that allocates nothing, which spares it numba's atomic reference counting."""
    return _compile(function, _nrt=False)


def inner_kernel(function: FunctionT) -> FunctionT:
    """Compile a short, hot `lean_kernel` into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


@intrinsic  # type: ignore[untyped-decorator]
def _load_atomically(_typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(data, "monotonic", 4)

    return numba.int32(array), generate


@inner_kernel
def should_stop(stop_flag: NDArray[np.int32]) -> bool:
    """Read `Control.stop_flag`, in a way that the compiler cannot lift out of a loop."""
    return bool(_load_atomically(stop_flag))


@inner_kernel
def scaled(value: complex, factor: float) -> complex:
    """value * factor, without numba's turning the factor into a complex number first."""
    return complex(value.real * factor, value.imag * factor)


@inner_kernel
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
