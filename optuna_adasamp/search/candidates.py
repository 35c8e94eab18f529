"""Where a search may look: points that have not been tried, spread evenly or near good ones."""

import functools

import numpy as np

from optuna_adasamp.basics.arrays import Array, fingerprints, nearest_distance
from optuna_adasamp.space.domain import Domain

# As a share of each range. A trial this close to another is nearly a repeat.
RESOLUTION = 1e-3
# A finite space is searched point by point if its features make up at most so many numbers.
_MAX_LISTED_NUMBERS = 2**23
_MAX_SPREAD_POINTS = 1000
_N_FILLINGS = 32
# A rule that allows few points is searched in batches, until there are enough to choose from.
_BATCH, _MAX_BATCHES, _MIN_ALLOWED = 2048, 48, 24


class NothingAllowedError(ValueError):
    """No point was found that the user's rule allows."""


class Candidates:
    """Draws points to score.

    Args:
        known: The masked points of all trials.
        dead_ends: Partial points to avoid, in which NaN matches any value.
    """

    def __init__(
        self, domain: Domain, known: Array, rng: np.random.Generator, dead_ends: Array | None = None
    ) -> None:
        self.domain, self.rng, self._known = domain, rng, known
        self._tried = np.sort(fingerprints(known))
        self._dead_ends = known[:0] if dead_ends is None else dead_ends
        self.is_used_up = False

    def is_new(self, points: Array) -> Array:
        """Whether each point is untried and allowed."""
        new = np.ones(len(points), dtype=bool)
        if len(self._tried):
            prints = fingerprints(self.domain.mask(points))
            new = self._tried.take(np.searchsorted(self._tried, prints), mode="clip") != prints
            for end in self._dead_ends:
                new &= np.any(np.abs(points - end) > 1e-9, axis=1)
        new[new] = self.domain.allows(points[new])
        return new

    @functools.cached_property
    def known_features(self) -> Array:
        return self.domain.encode(self._known)

    def distances(self, points: Array) -> Array:
        """Return each point's distance to the nearest trial."""
        return nearest_distance(self.domain.features(points), self.known_features)

    def count_repeats(self, point: Array, among: Array | None = None) -> int:
        """Return how many trials, or masked points, are within `RESOLUTION` in every parameter."""
        known = self.known_features if among is None else self.domain.encode(among)
        offsets = known - self.domain.features(point[None])
        return int(np.sum(np.abs(offsets).max(axis=1) < RESOLUTION))

    def uniform(self, n_points: int) -> Array:
        """Return up to `n_points` new points. Once there are none, tried ones count as new again.

        Raises:
            NothingAllowedError: If the user's rule refuses every point that was looked at.
        """
        new = self._search(n_points)
        if len(new) == 0 and len(self._tried):
            self._tried, self.is_used_up = self._tried[:0], True
            new = self._search(n_points)
        if len(new) == 0:
            raise NothingAllowedError(
                "allowed refused every point that it was shown; it must allow about 1 in 10,000."
            )
        return self.rng.permutation(new)[:n_points]

    def _search(self, n_points: int) -> Array:
        domain = self.domain
        points = domain.grid() if domain.size <= n_points else domain.sample(n_points, self.rng)
        new = points[self.is_new(points)]
        if domain.size <= n_points or len(new) >= (_MIN_ALLOWED if domain.rule else 1):
            return new
        if domain.size * len(domain.groups) <= _MAX_LISTED_NUMBERS:
            pool = self.rng.permutation(domain.grid())
            batches = (pool[i : i + _BATCH] for i in range(0, len(pool), _BATCH))
        else:
            batches = (domain.sample(_BATCH, self.rng) for _ in range(_MAX_BATCHES))
        for n_batches, batch in enumerate(batches):
            # Where few points are allowed, the likeliest place for more is beside known ones.
            if domain.rule and len(seeds := np.vstack([new, self.filled(self._known)])):
                centres = self.rng.choice(seeds, n_points)
                near = self.around(centres, 10 ** self.rng.uniform(-2, -0.5, n_points))
                batch = np.vstack([batch, near])
            new = np.vstack([new, batch[self.is_new(batch)]])
            if len(new) >= (_MIN_ALLOWED if n_batches < _MAX_BATCHES // 8 else 1):
                break
        return new

    def around(self, centres: Array, radii: Array) -> Array:
        """Return a random neighbour of each centre. About half move in a few parameters only."""
        domain, rng = self.domain, self.rng
        n_points, n_parameters = centres.shape
        share = np.where(rng.random((n_points, 1)) < 0.5, 1.0, min(0.5, 2 / n_parameters))
        chance = rng.random(centres.shape)
        moves = (chance < share) | (chance == chance.min(axis=1, keepdims=True))
        # A discrete parameter must now and then reach its next level, however small the radius.
        widths = np.maximum(radii[:, None], 0.5 / domain.n_levels)
        points = centres + moves * widths * rng.standard_normal(centres.shape)
        if not domain.ordered.all():
            redraw = rng.random(centres.shape) < min(0.3, 1 / np.sum(~domain.ordered))
            choices = np.where(redraw, rng.random(centres.shape), centres)
            points = np.where(domain.ordered, points, choices)
        return domain.snap(points)

    def filled(self, masked: Array) -> Array:
        """Return whole points, with random values for the parameters that were absent."""
        return self.domain.snap(np.where(np.isnan(masked), self.rng.random(masked.shape), masked))

    def completed(self, partial: Array) -> Array | None:
        """Return an allowed point with these coordinates, unless a trial has already had them."""
        is_given = ~np.isnan(partial) & self.domain.free
        points = self.filled(np.tile(partial, (_N_FILLINGS, 1)))
        offsets = np.nan_to_num(np.abs(self._known - points[0])[:, is_given])
        if not is_given.any() or np.all(offsets < RESOLUTION, axis=1).any():
            return None
        return next(iter(points[self.is_new(points)]), None)

    def most_even(self) -> Array:
        """Return the point that adds least to the wrap-around discrepancy of the known ones.

        Like a Sobol sequence this fills every projection evenly, and unlike one it takes account
        of enqueued trials, other samplers' trials and rounding.
        """
        points = self.uniform(512)
        known = self._known[-_MAX_SPREAD_POINTS:]
        crowding = np.ones((len(points), len(known)))
        for j in np.flatnonzero(self.domain.free):
            gap = np.abs(points[:, j, None] - known[:, j].clip(0, 1))
            if not self.domain.ordered[j]:
                gap = np.minimum(gap * self.domain.n_levels[j], 0.5)
            crowding *= np.where(np.isnan(gap), 1.0, (1.5 - gap * (1 - gap)) * 0.75)
        return np.asarray(points[crowding.sum(axis=1).argmin()])

    def emptiest(self) -> Array:
        """Return the centre of the largest ball that holds no trial."""
        points = self.uniform(512)
        radii = self.distances(points)
        # The walls limit the ball too, or the corners would always be emptiest. The limit loosens
        # with the number of parameters, since nearly every point is then close to some wall.
        if (walled := self.domain.free & np.isinf(self.domain.n_levels)).any():
            to_wall = (0.5 - np.abs(points[:, walled] - 0.5)).min(axis=1)
            radii = np.minimum(radii, max(2, walled.sum() ** 2 / 2) * to_wall)
        return points[radii.argmax()]
