"""Digests of a user's data that are the same in every process, and differ when the data does."""

import copyreg
import hashlib
import logging
import os
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy.sparse import issparse

# What gives meaning to the numbers in pandas, xarray, polars and pint.
_LABELS = ("index", "columns", "name", "names", "dims", "coords", "units", "unit")
_MAX_DEPTH = 60


class Fingerprinter:
    """`unchecked` collects the names of the types that could not be read.

    With `code`, functions and a script's classes count by their contents. Bytecode differs
    between versions of Python, so that is not for storing.
    """

    def __init__(self, code: bool = False) -> None:
        self.unchecked: set[str] = set()
        self._code = code
        self._path: list[int] = []
        # Objects are kept beside their digests, so that their ids are not used again.
        self._seen: dict[int, tuple[Any, bytes]] = {}

    def __call__(self, value: Any) -> str:
        return self._digest(value).hex()[:16]

    def _digest(self, value: Any) -> bytes:
        if isinstance(value, np.generic) and value.dtype.kind in "fiubcU" and value.itemsize <= 8:
            value = value.item()
        if value is None or type(value) in (bool, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) is int:
            return hashlib.sha256(hex(value).encode()).digest()
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        digest = hashlib.sha256(type(value).__qualname__.encode())
        if id(value) in self._path:
            return digest.digest()
        self._path.append(id(value))
        try:
            if len(self._path) > _MAX_DEPTH:
                raise RecursionError
            for part in self._parts(value):
                is_raw = isinstance(part, memoryview)
                digest.update(hashlib.sha256(part).digest() if is_raw else self._digest(part))
        except Exception:  # a handle, a lock, or anything else that refuses to show its state
            self.unchecked.add(type(value).__qualname__)
        finally:
            self._path.pop()
        self._seen[id(value)] = value, digest.digest()
        return digest.digest()

    def _unordered(self, items: Iterable[Any]) -> memoryview:
        return memoryview(b"".join(sorted(map(self._digest, items))))

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, (bytes, bytearray, memoryview)):
            return [memoryview(bytes(value))]
        if isinstance(value, os.PathLike):
            return [os.fspath(value)]
        if isinstance(value, (list, tuple)):
            if len(value) > 100 and {*map(type, value)} == {float}:
                return _numbers(np.array(value))
            return value
        if isinstance(value, Mapping):
            return value.items() if type(value) is OrderedDict else [self._unordered(value.items())]
        if isinstance(value, Set):
            return [self._unordered(value)]
        if isinstance(value, (ModuleType, logging.Logger, Enum)):
            return [getattr(value, "__name__", None) or value.name]  # type: ignore[union-attr]
        if isinstance(value, (type, FunctionType, MethodType, CodeType, property)):
            return self._definition(value)
        if value is np.random.random.__self__:  # type: ignore[attr-defined]
            return ()  # frozen distributions hold the global state, which differs in each process
        if issparse(value):
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return entries.shape, entries.row, entries.col, entries.data
        if hasattr(value, "__array__"):
            return _labelled_array(value)
        if is_dataclass(value):
            return [(field.name, getattr(value, field.name, None)) for field in fields(value)]
        reduce = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return recipe, getattr(value, "__wrapped__", None)
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _definition(self, value: Any) -> Iterable[Any]:
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        in_script = value.__module__ in ("__main__", "__mp_main__")
        name = "" if in_script else str(value.__module__).partition(".")[0], value.__qualname__
        if isinstance(value, type):
            members = vars(value).items() if self._code and in_script else ()
            skipped = ("__module__", "__dict__", "__weakref__", "__slotnames__")
            return name, {k: getattr(v, "__func__", v) for k, v in members if k not in skipped}
        if value.__name__ == "<lambda>":
            self.unchecked.add("lambda")
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        code = value.__code__ if self._code else None
        return name, code, value.__defaults__, value.__kwdefaults__, cells


def _labelled_array(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ma.MaskedArray):
        yield np.ma.getmaskarray(value)
        value = value.filled()
    if type(value) is not np.ndarray:
        labels = (getattr(value, name, None) for name in _LABELS)
        yield [label for label in labels if not callable(label)]
    if hasattr(value, "columns") and hasattr(value, "items"):
        # Column by column, since one array of them all would mix their types.
        yield [np.asarray(column) for _, column in value.items()]
    else:
        yield from _numbers(np.asarray(value))


def _numbers(array: np.ndarray) -> Iterator[Any]:
    kind = array.dtype.kind
    yield kind, array.shape, array.dtype.names
    if array.dtype.names:
        yield [array[name] for name in array.dtype.names]
    elif kind in "OT" or array.dtype.char in "gG":  # extended floats have unset padding
        yield array.ravel().tolist() if kind in "OT" else array.astype(str)
    else:
        # Integers have one size, since their default differs between systems.
        dtype = np.dtype(f"<{kind}8") if kind in "iu" else array.dtype.newbyteorder("<")
        yield dtype.str
        yield np.ascontiguousarray(array, dtype).reshape(-1).view(np.uint8).data


def version_1_digest(values: Iterable[Any]) -> str:
    """What checkpoints of format 1 hold: a digest of the bare numbers and text in `values`."""
    digest = hashlib.sha256()
    for chunk in _version_1_chunks(list(values), depth=8):
        digest.update(chunk)
    return digest.hexdigest()[:16]


def _version_1_chunks(value: Any, depth: int) -> Iterator[bytes]:
    items: Iterable[Any] = ()
    if isinstance(value, (str, bytes)):
        yield value if isinstance(value, bytes) else value.encode(errors="replace")
    elif isinstance(value, (list, tuple)):
        items = value
    elif isinstance(value, Mapping):
        items = sorted(value.items(), key=lambda item: str(item[0]))
    elif is_dataclass(value):
        items = [getattr(value, field.name, None) for field in fields(value)]
    elif issparse(value):
        entries = value.tocoo()
        items = entries.row, entries.col, entries.data
    elif isinstance(value, int) and abs(value) > 2**53:
        yield repr(value).encode()
    elif isinstance(value, (int, float, complex)) or hasattr(value, "__array__"):
        with suppress(TypeError, ValueError, RuntimeError):  # it may refuse to be an array
            array = np.asarray(value)
            if array.dtype.kind in "fiubc":
                yield array.astype("<c16" if array.dtype.kind == "c" else "<f8").tobytes()
            else:
                items = array.ravel().tolist()
    for item in items if depth else ():
        yield from _version_1_chunks(item, depth - 1)
