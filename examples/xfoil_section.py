"""A modified four-digit NACA wing section at a Reynolds number of 200,000, analysed by XFOIL."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

# Lengths are shares of the chord, the nose is NACA's radius index, and the angle is in degrees.
RANGES = {
    "camber": (0.0, 0.1),
    "camber_at": (0.15, 0.75),
    "thickness": (0.04, 0.18),
    "thickness_at": (0.2, 0.5),
    "nose": (2.0, 8.0),
    "angle": (0.0, 12.0),
}
LEAST_LIFT = 0.7
# Switch the graphics off, load and panel the section, and solve one viscous point.
_COMMANDS = "PLOP\nG\n\nLOAD section.dat\nPANE\nOPER\nVISC 2e5\nITER 40\nALFA {:.6f}\n\nQUIT\n"


class AnalysisError(RuntimeError):
    """The analysis gave no result. The message is the cause."""


def _half_thickness(x: np.ndarray, crest: float, nose: float) -> np.ndarray:
    """Return the half thickness of a section of 20 %, from two curves that meet at its crest."""
    tail_slope = np.interp(crest, [0.2, 0.3, 0.4, 0.5], [0.2, 0.234, 0.315, 0.465])
    rest, root = 1 - crest, 0.2969 * nose / 6
    cubic = (tail_slope * rest - 0.196) / rest**3
    rear = np.polynomial.Polynomial(
        [0.002, tail_slope, (0.294 - 2 * tail_slope * rest) / rest**2, cubic]
    )
    # The front is a square root plus a cubic, with the rear's height, slope and bend at the crest.
    powers = [np.polynomial.Polynomial.basis(degree) for degree in (1, 2, 3)]
    conditions = [[power.deriv(order)(crest) for power in powers] for order in range(3)]
    of_root = root * np.array([crest**0.5, crest**-0.5 / 2, -(crest**-1.5) / 4])
    factors = np.linalg.solve(conditions, [0.1, 0, rear.deriv(2)(rest)] - of_root)
    front = root * np.sqrt(x) + np.polynomial.Polynomial([0, *factors])(x)
    return np.where(x < crest, front, rear(1 - x))


def _contour(shape: dict[str, float]) -> np.ndarray:
    """Return points from the trailing edge over the upper side, and back along the lower one."""
    x, top = np.sin(np.linspace(0, np.pi / 2, 70)) ** 2, shape["camber_at"]
    middle = shape["camber"] * (1 - ((x - top) / np.where(x < top, top, 1 - top)) ** 2)
    half = shape["thickness"] / 0.2 * _half_thickness(x, shape["thickness_at"], shape["nose"])
    upper, lower = np.column_stack([x, middle + half]), np.column_stack([x, middle - half])
    return np.vstack([upper[::-1], lower[1:]])


def analyse(shape: dict[str, float], timeout: float | None = None) -> tuple[float, float, float]:
    """Return the coefficients of lift, drag and pitching moment. XFOIL may hang on some shapes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "section.dat")
        np.savetxt(path, _contour(shape), fmt="%.7f", header="section", comments="")
        commands = _COMMANDS.format(shape["angle"])
        printed = subprocess.run(
            ["xfoil"], input=commands, cwd=folder, text=True, capture_output=True, timeout=timeout
        ).stdout
    if "VISCAL:  Convergence failed" in printed:
        raise AnalysisError("not converged")
    # Debian's XFOIL aborts as it tries to draw the result, so its exit code tells nothing.
    last = printed.rpartition("rms:")[2]
    found = re.match(r" *(\S+).*?CL = *(\S+).*?Cm = *(\S+) +CD = *(\S+)", last, re.S)
    if found is None or not float(found[1]) < 1e-4:
        raise AnalysisError("solver crashed")
    return float(found[2]), float(found[4]), float(found[3])
