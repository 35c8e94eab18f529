"""Numbers and users' text, as printed reports show them."""

import math

import numpy as np
from optuna.trial import FrozenTrial

from optuna_adasamp.study import constraints
from optuna_adasamp.study.requirements import Requirement

WIDTH = 100


def one_line(words: str) -> str:
    """Return a user's text without line breaks, and without codes that would steer a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in words).split())


def literal(choice: object) -> str:
    """Return a parameter's value as it is written in Python, without NumPy's name for its type."""
    return one_line(repr(choice.item() if isinstance(choice, np.generic) else choice))


def number(value: float, digits: int = 4) -> str:
    """Return a value to so many digits, and with an exponent only if it is very large or small."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def exact(value: float) -> str:
    """Return text that reads back as the value, but for an error such as that of 3 * 0.1."""
    short = float(f"{value:.12g}")
    shown = short if abs(short - value) <= 2 * math.ulp(value) else float(value)
    return repr(shown).removesuffix(".0")


def amount(value: float, digits: int = 3) -> str:
    """Return a reading. A large one has an exponent of 6, 9 and so on, as in 21.7e9."""
    rounded = float(f"{value:.{digits}g}")
    if not 1e6 <= abs(rounded) < math.inf:
        return number(value, digits)
    exponent = 3 * (math.floor(math.log10(abs(rounded))) // 3)
    return f"{rounded / 10**exponent:.{digits}g}e{exponent}"


def round_between(low: float, high: float) -> str:
    """Return a number strictly between two others, with as few digits as possible."""
    if low < 0 < high:
        return "0"
    for digits in range(1, 18):
        value = float(f"{low / 2 + high / 2:.{digits}g}")
        if low < value < high:
            break
    return repr(value).removesuffix(".0")


def percent(probability: float) -> str:
    """Return a percentage, rounded down so that a near miss never reads like a hit."""
    return f"{math.floor(1000 * probability + 1e-9) / 10:.1f} %"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def cause_words(cause: str) -> str:
    """Return the start of a failure's cause, which may be a whole traceback."""
    return one_line(cause)[:60]


def limit_words(limit: str | Requirement) -> str:
    """Return a requirement in words, or the name behind a constraint's key."""
    if isinstance(limit, str):
        name = constraints.name_of(limit)
        return f"constraint {limit}" if name is None else one_line(name)
    level = amount(limit.limit) if float(amount(limit.limit)) == limit.limit else exact(limit.limit)
    return f"{one_line(limit.name)} at {'most' if limit.side > 0 else 'least'} {level}"


def returned(trial: FrozenTrial) -> str:
    """Return the words for what a complete trial gave."""
    values = ", ".join(number(value, 6) for value in trial.values)
    return f"returned ({values})" if len(trial.values) > 1 else f"returned {values}"
