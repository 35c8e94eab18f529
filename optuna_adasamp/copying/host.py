"""What the study's process does for its workers, beyond the trial's own methods."""

import contextlib
import functools
import sys
import types
import warnings
from pathlib import Path
from typing import Any

from optuna_adasamp.copying.sources import Source, parse, words_in


class Host:
    """Lives as long as the isolated objective. Workers call it through a stand-in."""

    def __init__(self) -> None:
        self.why_not_copied: str | None = None  # Set once the user's modules have failed to copy.
        self.files: dict[str, str] = {}  # Of the modules that workers have imported, by name.
        self._texts: dict[str, bytes] = {}
        self._words: dict[str, set[str]] = {}
        self._warned: set[str] = set()

    def code(self, module: str, file: str) -> types.CodeType:
        """What a worker is to execute when it imports `module`."""
        self.files[module] = file
        return _compile(self._text(file), file)

    def source(self, module: Any) -> Source:
        names = vars(module)
        if "get_ipython" in names and "In" in names:
            return parse(tuple(names["In"]), None)
        with contextlib.suppress(OSError):
            return parse((self._text(names.get("__file__") or ""),), names.get("__package__"))
        return parse((), None)

    def words(self, file: str) -> set[str]:
        """The names and short texts in a file, if it compiles."""
        if file not in self._words:
            try:
                self._words[file] = words_in(_compile(self._text(file), file))
            except (OSError, SyntaxError, ValueError):
                self._words[file] = set()
        return self._words[file]

    def begin_trial(self, differences: list[str], why_not_copied: str | None) -> None:
        """A worker has loaded the objective, so what it took to get there now matters."""
        if why_not_copied:
            self.why_not_copied = why_not_copied
            self.warn(
                "Your modules cannot be copied, so each trial imports them again and misses what "
                f"was set in them after the import. {why_not_copied}"
            )
        for difference in differences:
            self.warn(difference)

    def warn(self, difference: str, *subjects: str) -> None:
        """Tell the user of something that `isolated` changes, once for it or for each subject."""
        if not self._warned.issuperset(subjects or [difference]):
            self._warned.update(subjects or [difference])
            try:
                warnings.warn(f"isolated: {difference}", stacklevel=1)
            except UserWarning as error:  # A filter that raises it would cost the trial.
                warnings.showwarning(error, UserWarning, "optuna_adasamp", 0)

    def call(self, module: str, function: str, /, *args: Any, **kwargs: Any) -> Any:
        """Call a function here, where its output belongs."""
        return getattr(sys.modules[module], function)(*args, **kwargs)

    def _text(self, file: str) -> bytes:
        """A file as it was first read, so that an edit does not change a running study."""
        if file not in self._texts:
            self._texts[file] = Path(file).read_bytes()
        return self._texts[file]


@functools.lru_cache(maxsize=1024)
def _compile(text: bytes, file: str) -> types.CodeType:
    return compile(text, file, "exec", dont_inherit=True)
