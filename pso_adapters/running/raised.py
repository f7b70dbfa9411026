"""An exception on its way back from a worker."""

import pickle
from contextlib import suppress
from traceback import format_exception
from typing import Any

import cloudpickle


class Raised:
    """Pickles any exception so that it keeps its class, and what else of it can travel."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error, whole = self.error, _pickled(self.error)
        with suppress(Exception):
            # A constructor with arguments of its own may refuse, or garble, its own message.
            if str(pickle.loads(whole or b"")) != str(error):
                whole = None
        kinds = [_pickled(kind) for kind in type(error).__mro__[:-1]]
        args = [(_pickled(arg), repr(arg)) for arg in error.args]
        attributes = {name: (_pickled(value), repr(value)) for name, value in vars(error).items()}
        return _rebuilt, (whole, kinds, args, attributes, "".join(format_exception(error)))


def _pickled(value: Any) -> bytes | None:
    # By name if possible: a copy of a script's class would not match its `except` clause.
    for module in (pickle, cloudpickle):
        with suppress(Exception):
            return module.dumps(value)
    return None


def _loaded(pickled: bytes | None, otherwise: Any = None) -> Any:
    with suppress(Exception):
        return pickle.loads(pickled or b"")
    return otherwise


def _rebuilt(whole: bytes | None, kinds: list, args: list, attributes: dict, trace: str) -> Raised:
    if (error := _loaded(whole)) is None:
        kind = next(filter(None, map(_loaded, kinds)))
        values = tuple(_loaded(*arg) for arg in args)
        builtin = next(base for base in kind.__mro__ if base.__module__ == "builtins")
        error = builtin.__new__(kind, *values)
        with suppress(TypeError):
            builtin.__init__(error, *values)
        vars(error).update({name: _loaded(*value) for name, value in attributes.items()})
    error.__cause__ = RuntimeError(f"in a worker:\n{trace}")
    return Raised(error)
