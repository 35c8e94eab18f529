"""Finds what the user's code does to libraries and files, which a copy of its variables misses."""

import re
import sys
import types
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from optuna_adasamp.copying.host import Host
from optuna_adasamp.copying.sources import TOP_LEVEL, Step

# What these do stays within the module, lies on disk, or is handed to the worker as a setting.
_CARRIED = {"abc", "contextlib", "dataclasses", "enum", "functools", "typing", "os", "pathlib"}
_CARRIED |= {"shutil", "time", "logging", "optuna", "optuna_adasamp", "sys", "warnings", "random"}
_CARRIED_CALLS = {"seterr", "set_start_method", "set_printoptions"}
_NEVER_CARRIED = {"setLoggerClass", "setLogRecordFactory", "addLevelName"}
_SETTING = re.compile(r"set_?\w+|\w*seed\w*|register\w*|use|addLevelName")


@dataclass(frozen=True)
class Effect:
    """A step, and the user's functions through which it is reached."""

    step: Step
    functions: tuple[str, ...]

    @property
    def library(self) -> str | None:
        """The library that the step may change, unless the worker gets that change anyway."""
        path = self.step.path
        is_carried = path[0] in _CARRIED or path[-1] in _CARRIED_CALLS
        is_carried = is_carried or path == ["numpy", "random", "seed"]
        is_lost = path[-1] in _NEVER_CARRIED or not is_carried
        return path[0] if path[0] and self.step.is_for_effect and is_lost else None

    @property
    def is_setting(self) -> bool:
        step = self.step
        is_named_so = step.text.endswith("= ...") or _SETTING.fullmatch(step.path[-1])
        return bool(self.library and (is_named_so or step.surrounds_study))


def of_import(module: Any, host: Host, own: dict[str, Any]) -> list[Effect]:
    """What importing one of the user's modules does."""
    return list(of_steps(host.source(module).steps(TOP_LEVEL), module, host, own))


def of_steps(steps: list[Step], module: Any, host: Host, own: dict[str, Any]) -> Iterator[Effect]:
    """Follow the calls of the user's own functions, and yield the other steps."""
    seen: set[Any] = set()
    pending: list[tuple[Step, Any, tuple[str, ...]]] = [(step, module, ()) for step in steps]
    for step, module, functions in pending:
        names = [step.path[0] or module.__name__, *step.path[1:]]
        prefixes = (".".join(names[:n]) for n in range(len(names), 0, -1))
        home = next(filter(sys.modules.__contains__, prefixes), "")
        value = vars(own[home]).get(names[-1]) if home in own else None
        if type(value) is types.FunctionType and value.__module__ in own and value not in seen:
            seen.add(value)
            inner, name = own[value.__module__], value.__name__
            pending += [(e, inner, (*functions, name)) for e in host.source(inner).steps(name)]
        elif step.erases_files or step.orders_set or (home and home not in own):
            yield Effect(step, functions)
