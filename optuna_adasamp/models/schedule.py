"""When a model searches its hyperparameters again."""

# Hyperparameters change slowly, so they are searched when the data have grown by this factor.
_GROWTH = 1.1
# That of a gauge, whose search is slower and loses nothing by being rarer.
SLOW_GROWTH = 1.25
# With this many trials they have settled, and a search is slow, so the growth must be twice that.
_SETTLED = 100


class TuningSchedule:
    def __init__(self, growth: float = _GROWTH) -> None:
        self._growth, self._n_at_tuning = growth, 0

    def reset(self) -> None:
        """Make the next fit tune."""
        self._n_at_tuning = 0

    def take_turn(self, n_seen: int) -> bool:
        """Return whether the fit that follows `n_seen` trials should tune, and note it if so."""
        is_due = n_seen >= self._growth ** (1 + (n_seen > _SETTLED)) * self._n_at_tuning
        if is_due:
            self._n_at_tuning = n_seen
        return is_due
