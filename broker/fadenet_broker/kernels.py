"""Loops that Numba compiles, since the air's arrays are too small to repay a call of numpy.

Numba takes a third of a second and 130 MB, so it is imported only when a kernel is needed, and
never by a node. What it compiles is cached on disk.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, partial, wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args

import numpy as np
from numpy.typing import NDArray

# A kernel's arrays lie in C order, and their types state the number of axes.
Floats1 = Annotated[NDArray[np.float64], np.float64, 1]
Floats2 = Annotated[NDArray[np.float64], np.float64, 2]
Floats3 = Annotated[NDArray[np.float64], np.float64, 3]
Singles2 = Annotated[NDArray[np.float32], np.float32, 2]
Numbers1 = Annotated[NDArray[np.intp], np.intp, 1]
Codes2 = Annotated[NDArray[np.int8], np.int8, 2]
Flags2 = Annotated[NDArray[np.bool_], np.bool_, 2]
Keys1 = Annotated[NDArray[np.uint64], np.uint64, 1]
Keys2 = Annotated[NDArray[np.uint64], np.uint64, 2]
Word = Annotated[int, np.uint64, 0]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KERNELS: list[Callable[[], Any]] = []
_PARTS: list[Callable[..., Any]] = []


def kernel(function: _Function) -> _Function:
    """It is compiled for the types of its annotations. It returns one array at most: while Numba
    hands over several, it turns a KeyboardInterrupt into a SystemError."""
    _KERNELS.append(compiled := cache(partial(_compile, function)))
    return cast(_Function, wraps(function)(lambda *arguments: compiled()(*arguments)))


def kernel_part(function: _Function) -> _Function:
    """Kernels may call it; for others it stays plain Python. It lies in `draws` or `radio`."""
    _PARTS.append(function)
    return function


def load_kernels() -> None:
    """Ahead of a run, whose first frame would otherwise stall."""
    for compiled in _KERNELS:
        compiled()


def _compile(function: Any) -> Any:
    import numba

    for part in _PARTS:
        _register(part)
    # Numba would keep a cached kernel although a part in another file has changed.
    function.__qualname__ += f"_{_digest_of_sources()}"
    parameters = inspect.signature(function).parameters.values()
    types = tuple(_numba_type(it.annotation) for it in parameters)
    try:
        return numba.njit(types, cache=True, error_model="numpy")(function)
    except (RuntimeError, OSError):  # The cache cannot be written.
        return numba.njit(types, error_model="numpy")(function)


@cache
def _register(part: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model="numpy", forceinline=True)(part)


@cache
def _digest_of_sources() -> str:
    folder = Path(__file__).parent
    files = folder / "draws.py", *sorted(folder.glob("radio/*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:8]


def _numba_type(annotation: Any) -> Any:
    import numba

    if not get_args(annotation):
        return numba.from_dtype(np.dtype(annotation))
    _, dtype, axes = get_args(annotation)
    element = numba.from_dtype(dtype)
    return numba.types.Array(element, axes, "C") if axes else element
