"""The worker's stand-ins for objects that stay in the parent: the trial, its study, and so on."""

import contextlib
import functools
import inspect
import numbers
import pickle
from collections.abc import Sequence
from typing import Any

from optuna_adasamp.copying import pickling
from optuna_adasamp.isolation.calls import Address

# The classes that came with the objective, by `id`, each as its place in the parent's list.
_originals: dict[int, Any] = {}


class Remote:
    """Forwards methods and attributes to an object in the parent, and passes for its class.

    A copy or a pickle stands for the same object, so a trial can be handed to further processes.
    """

    def __init__(self, address: Address, index: int, kind: type) -> None:
        vars(self).update(_remote_address=address, _remote_index=index, _remote_kind=kind)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self._remote_kind

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if inspect.isroutine(getattr(self._remote_kind, name, None)):
            return functools.partial(_call_method, self, name)
        return _in_parent(self, "__getattribute__", name)

    def __setattr__(self, name: str, value: Any) -> None:
        _in_parent(self, "__setattr__", name, value)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return stand_in, (self._remote_address, self._remote_index, self._remote_kind)

    def __repr__(self) -> str:
        return f"<{self._remote_kind.__name__} in the study's process>"


@functools.cache
def stand_in(address: Address, index: int, kind: type) -> Any:
    """The stand-in for the parent's object number `index`. The parent unpickles the real one."""
    return Remote(address, index, kind)


def original(index: int) -> type:
    """Marks a class that the parent unpickles as its own, number `index`."""
    raise pickle.UnpicklingError("Only the study's process can resolve this class.")


def remember_originals(definitions: Sequence[Any]) -> None:
    """Have these classes go back by reference.

    cloudpickle would send a script's class by value, and overwrite the parent's methods with
    copies that no longer see the script's variables.
    """
    for index, definition in enumerate(definitions):
        if isinstance(definition, type):
            _originals[id(definition)] = original, (index,)


def dumps(value: Any) -> bytes:
    """A pickle for the parent."""
    return pickling.dumps(value, lambda each: _originals.get(id(each)))


def plain(value: Any) -> Any:
    """A float in place of a scalar tensor, which may be tied to a GPU or to its gradients."""
    if hasattr(value, "__float__") and not isinstance(value, numbers.Integral):
        with contextlib.suppress(Exception):
            return float(value)
    return value


def _call_method(target: Remote, name: str, /, *args: Any, **kwargs: Any) -> Any:
    if name in ("report", "set_constraint"):
        args = tuple(map(plain, args))
        kwargs = {key: plain(value) for key, value in kwargs.items()}
    return _in_parent(target, name, *args, **kwargs)


def _in_parent(target: Remote, name: str, /, *args: Any, **kwargs: Any) -> Any:
    call = dumps((target, name, args, kwargs))
    result, error = pickle.loads(target._remote_address.call("method", call))
    if error is not None:
        raise error
    return result
