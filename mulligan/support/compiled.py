"""Compiling with numba, and the random numbers that compiled code draws."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels work in arrays that Python owns. Without numba's runtime they cannot allocate, and in return
# they do not count references on every call, which would dominate their inner loops.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINING: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}

# Casts that keep an index of one type, typed loosely because compiled integers are not Python's.
as_signed: Any = np.int64
as_unsigned: Any = np.uint32


def kernel(function: Function) -> Function:
    """Compile on first use, keeping the result on disk if there is anywhere to write it."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A part of a kernel. Inlining saves copying the tuple of arrays that it works on."""
    return cast(Function, numba.njit(**_OPTIONS, **_INLINING)(function))


def bound_to(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's entry point for arguments of these types. Finding it anew costs microseconds a call."""
    if not hasattr(compiled, "compile"):  # NUMBA_DISABLE_JIT
        return cast(Callable[..., Any], compiled)
    return cast(Callable[..., Any], compiled.compile(tuple(numba.typeof(each) for each in arguments)))


def new_generator(seed: int = 0) -> np.ndarray:
    return np.array([seed % 2**64], dtype=np.uint64)


@inlined
def next_random(generator: np.ndarray) -> Any:
    """32 random bits from SplitMix64, whose state is the one number in `generator`."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = generator[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(mixed >> np.uint64(32))


@inlined
def random_below(generator: np.ndarray, bound: int) -> int:
    return (next_random(generator) * bound) >> 32


@inlined
def random_share(generator: np.ndarray) -> float:
    return next_random(generator) / 4294967296.0
