"""Carries an exception to another process, with its type, its message and its traceback."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Dumps = Callable[[Any], bytes]
Loads = Callable[[bytes], Any]


class RemoteTraceback(Exception):
    """The traceback from the other process, which Python prints as the exception's cause."""


@dataclass(frozen=True)
class PackedError:
    """An exception, whole and in parts.

    Many do not survive a pickle: they hold a lock or a handle, or their constructor takes other
    arguments than it stores. From the parts we build one that the same `except` catches.
    """

    name: str
    message: str
    traceback: str
    whole: bytes | None
    lineage: list[bytes | None]
    args: bytes | None
    attributes: dict[str, bytes | None]

    @classmethod
    def of(cls, error: BaseException, dumps: Dumps) -> PackedError:
        return cls(
            name=type(error).__name__,
            message=_attempt(str, error) or "",
            traceback="".join(traceback.format_exception(error)).rstrip(),
            whole=_attempt(dumps, error),
            lineage=[
                _attempt(dumps, kind)
                for kind in type(error).__mro__
                if issubclass(kind, BaseException)
            ],
            args=_attempt(dumps, error.args),
            attributes={name: _attempt(dumps, value) for name, value in vars(error).items()},
        )

    def unpack(self, loads: Loads) -> BaseException:
        error = _attempt(loads, self.whole)
        if type(error).__name__ != self.name or _attempt(str, error) != self.message:
            error = self._rebuild(loads)
        # Not by assignment, which a frozen dataclass refuses.
        BaseException.__setattr__(error, "__cause__", RemoteTraceback(f"\n{self.traceback}"))
        return error

    def _rebuild(self, loads: Loads) -> BaseException:
        for pickled in self.lineage:
            with contextlib.suppress(Exception):
                return self._build(_attempt(loads, pickled), loads)
        return RuntimeError(f"{self.name}: {self.message}")

    def _build(self, kind: Any, loads: Loads) -> BaseException:
        args = _attempt(loads, self.args) or (self.message,)
        attributes = {name: _attempt(loads, value) for name, value in self.attributes.items()}
        error = _without_constructor(kind, args, attributes)
        if kind.__name__ == self.name and _attempt(str, error) == self.message:
            return error
        members = {"__str__": lambda _: self.message, "__module__": kind.__module__}
        return _without_constructor(type(self.name, (kind,), members), args, attributes)


def _without_constructor(kind: Any, args: Any, attributes: dict[str, Any]) -> BaseException:
    error = kind.__new__(kind, *args)
    BaseException.__setattr__(error, "args", args)
    vars(error).update(attributes)
    return error


def _attempt(function: Callable[[Any], Any], argument: Any) -> Any:
    try:
        return function(argument)
    except Exception:
        return None
