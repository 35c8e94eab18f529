"""Starts further Python interpreters, and tells a user's code from what is installed."""

import functools
import multiprocessing.spawn
import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import FrameType
from typing import Any

_OURS = Path(__file__).resolve().parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def find_python() -> str:
    """Return this interpreter, or else the one that `multiprocessing` has been told to start.

    Raises:
        RuntimeError: In a frozen or embedded Python, where `sys.executable` is the application.
    """
    for path in (sys.executable or "", os.fsdecode(multiprocessing.spawn.get_executable() or "")):
        names = " ".join(map(os.path.basename, (path, os.path.realpath(path)))).lower()
        is_application = getattr(sys, "frozen", False) and path == sys.executable
        if ("python" in names or "pypy" in names) and os.path.isfile(path) and not is_application:
            return path
    raise RuntimeError(
        f"A child process needs a Python interpreter, and {sys.executable!r} is none. In a frozen "
        "or embedded Python, name one with multiprocessing.set_executable."
    )


def search_path() -> list[str]:
    """Return the entries of `sys.path` that an import looks at."""
    return [each for each in sys.path if isinstance(each, str)]


def folder_entries(folder: Path) -> list[Path]:
    """Return what a folder holds. As for an import, one that cannot be read holds nothing."""
    try:
        return list(folder.iterdir())
    except (OSError, ValueError):
        return []


def start_python(module: str, **options: Any) -> subprocess.Popen[bytes]:
    """Run `main` of `module`, in an interpreter with the same options that finds the same modules.

    Unlike `multiprocessing`, this does not run the user's script again, so that needs no guard.
    """
    # It leaves no name in `__main__`, which may get those of the user's script.
    code = "__import__('sys').path[:] = __import__('sys').argv[1:]; "
    code += f"__import__('importlib').import_module({module!r}).main()"
    flags = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
    # Unbuffered, so that what was printed just before a crash is not lost.
    command = [find_python(), "-u", *flags, "-c", code, *search_path()]
    # In a group of its own, it gets neither Ctrl-C nor a kill that is meant for this process's.
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)


def runs_users_code(frame: FrameType) -> bool:
    """Code without a file, which SQLAlchemy or a dataclass generates, counts as its module's."""
    filename = frame.f_code.co_filename
    if filename.startswith("<"):
        module = sys.modules.get(frame.f_globals.get("__name__", ""))
        if module is None:
            return False
        filename = getattr(module, "__file__", None) or filename
    return not is_installed(filename)


@functools.cache
def is_installed(filename: str) -> bool:
    """Whether a file of code belongs to Python, to an installed package, or to this one."""
    folders = set(Path(filename).parts)
    if filename.startswith("<frozen ") or folders & {"site-packages", "dist-packages"}:
        return True
    try:
        path = Path(os.path.realpath(filename))
    except OSError:  # The working directory is gone.
        return False
    if any(map(path.is_relative_to, (_STANDARD_LIBRARY, _OURS))):
        return True
    # `pip install --target` leaves no other sign than the metadata beside the package.
    root = next((e for e in path.parents if not os.path.exists(e / "__init__.py")), path.parent)
    metadata = f"{path.stem}-*.dist-info" if root == path.parent else "*.dist-info"
    return any(each.match(metadata) for each in folder_entries(root))
