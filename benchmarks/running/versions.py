"""Frozen copies of the package, so that any commit can be run, and editing disturbs no run."""

from __future__ import annotations

import hashlib
import io
import shutil
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.problems import table_files

ROOT = Path(__file__).parent.parent.parent
_PACKAGE = "optuna_adasamp"
# A change to these makes stored runs stale, as a change to the package does.
_RULES = ("problems", "methods", "running")


class UnknownCommitError(LookupError):
    """Git has no such commit, or the commit has no package."""


@dataclass(frozen=True)
class Version:
    """`folder` holds the package. `digest` changes with its code, and with the benchmark's."""

    folder: Path
    digest: str


def digest_of(folder: Path = ROOT) -> str:
    """Return a digest of the package in `folder`, together with the rules of the benchmark."""
    # Runs on the published tables share a digest with runs without any, so both resume.
    digest = hashlib.sha256(repr(table_files.unpublished()).encode())
    for room in (folder / _PACKAGE, *(ROOT / "benchmarks" / name for name in _RULES)):
        for path in sorted(room.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def freeze(results: Path, commit: str | None = None) -> Version:
    """Copy the package into `results`, from a commit or else from the working tree."""
    with tempfile.TemporaryDirectory() as scratch:
        source = ROOT if commit is None else _extract(commit, Path(scratch))
        digest = digest_of(source)
        folder = results / "code" / digest
        shutil.copytree(source / _PACKAGE, folder / _PACKAGE, dirs_exist_ok=True)
    return Version(folder, digest)


def _extract(commit: str, folder: Path) -> Path:
    command = ["git", "archive", "--end-of-options", commit, _PACKAGE]
    done = subprocess.run(command, cwd=ROOT, capture_output=True)
    if done.returncode:
        raise UnknownCommitError(f"git cannot read {commit!r}: {done.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
