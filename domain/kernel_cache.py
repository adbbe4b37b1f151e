"""The kernel cache: read from any folder that has them, written to the first that allows it."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, registry
from numba.misc.appdirs import user_cache_dir

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from (domain[\w.]*) import", re.MULTILINE)
_KERNEL_MODULES: set[str] = set()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _folders() -> list[Path]:
    """The installation's folder, or NUMBA_CACHE_DIR in its place; then the user's."""
    own = f"kernels-{_digest(str(_PACKAGE))}"
    chosen = numba.config.CACHE_DIR
    return [Path(chosen, own) if chosen else _PACKAGE / "__pycache__", Path(user_cache_dir("tiepoint"), own)]


def _write(write: Callable[[Path], object]) -> bool:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            write(folder)
            return True
    return False


@cache
def _source_of(module: str) -> str:
    path = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def _fingerprint(module: str) -> str:
    """numba would watch a kernel's own file alone; this covers all that it imports, plain models apart."""
    sources = {name: _source_of(name) for name in _IMPORT.findall(_source_of(module)) if name != module}
    used = [
        name for name, text in sources.items() if "domain.compiled" in text or "domain.fields" not in text
    ]
    return _digest(_source_of(module), *map(_fingerprint, used))


def _target() -> tuple[object, ...]:
    return sys.version, numba.__version__, registry.cpu_target.target_context.codegen().magic_tuple()


class KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._stamp = _fingerprint(function.__module__)
        _KERNEL_MODULES.add(function.__module__)

    def _file_in(self, folder: Path) -> Any:
        file = caching.IndexDataCacheFile(str(folder), self._name, None)
        # numba checks the version before it reads the rest, which may name classes that have since gone.
        file._version += self._stamp
        return file

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in _folders():
            with suppress(OSError):
                if stored := self._file_in(folder).load((signature, _target())):
                    return compiler.CompileResult._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        stored = compiled._reduce()
        _write(lambda folder: self._file_in(folder).save((signature, _target()), stored))


def _mark(stage: str) -> str:
    """A file name that stands for every kernel imported so far, as compiled for this processor."""
    return f"{stage}-{_digest(_target(), *map(_fingerprint, sorted(_KERNEL_MODULES)))}.nbi"


def mark_cached(stage: str) -> bool:
    """Record that a stage's kernels are in the cache; false if no folder can be written to."""
    return _write(lambda folder: (folder / _mark(stage)).touch())


def is_cached(stage: str) -> bool:
    return any(os.access(folder / _mark(stage), os.R_OK) for folder in _folders())
