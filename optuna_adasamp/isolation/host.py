"""What the study's process does for its workers, beyond the trial's own methods."""

from __future__ import annotations

import contextlib
import logging
import sys
import warnings
from pathlib import Path
from typing import Any

from optuna_adasamp.isolation.sources import Source, parse


class Host:
    """Lives as long as the isolated objective. Workers call it through a stand-in."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}  # Of the modules that workers have imported, by name.
        self._texts: dict[str, bytes] = {}
        self._warned: set[str] = set()

    def text(self, file: str, module: str | None = None) -> bytes:
        """A file as it was first read, so that an edit does not change a running study."""
        if module:
            self.files[module] = file
        if file not in self._texts:
            self._texts[file] = Path(file).read_bytes()
        return self._texts[file]

    def source(self, file: str, package: str | None) -> Source:
        with contextlib.suppress(OSError):
            return parse((self.text(file),), package)
        return parse((), package)

    def warn(self, difference: str) -> None:
        """Tell the user, once, of something that `isolated` changes."""
        if difference not in self._warned:
            self._warned.add(difference)
            try:
                warnings.warn(f"isolated: {difference}", stacklevel=1)
            except UserWarning as error:  # A filter that raises it would cost the trial.
                logging.getLogger("optuna.adasamp").warning(str(error))

    def call(self, module: str, function: str, /, *args: Any, **kwargs: Any) -> Any:
        """Call a function here, where its output belongs."""
        return getattr(sys.modules[module], function)(*args, **kwargs)
