"""Bayesian linear regression whose variances come from the marginal likelihood (MacKay)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.evidence import Tally, ratio
from coordinator.methods.adaptive.polynomial import Bent, Terms
from protocol import Floats

WHITE, LEVEL, SLOPE, BEND, MISFIT, BLOW_UP = range(6)
"""A row's noise: new at each call; in a seed's level, slopes or bends; or from missing terms, which
grow gently with distance, or as steeply as an exponential does."""
NOISE_DEGREES = np.array([0, 0, 1, 2, 3, 6])
FAINT = settings.SMALL**2
"""The weight, in rows, that holds a variance in place where the data say nothing."""


@dataclass(frozen=True)
class Data:
    terms: Terms
    features: Floats
    shapes: Floats
    distances: Floats
    tally: Tally


class Regression:
    """Fits a family of outputs, which share their variances but for a `size` of each."""

    def __init__(self, data: Data, learned: Floats, most: Floats, repeatable: bool) -> None:
        """Each output has its variances from the last fit, or NaN, and the `most` of its noise."""
        self._data, self._most, self._repeatable, terms = data, most, repeatable, data.terms
        self._near = near = 1 / (1 + (data.distances / settings.NEAR) ** 4)
        self._masses = np.add.reduceat(data.features**2, terms.sizes.cumsum()[:-1], axis=1)
        self._wild, self._cold = np.ones(len(near)), np.isnan(learned).any()
        if self._cold:
            lever = max(near @ self._masses[:, 0], 1e-8 * near.sum())
            self.size = np.sqrt(near @ data.tally.means**2 / lever) + 1e-100
            self.prior = settings.DECAY ** (terms.degrees - 1.0) * terms.d / terms.sizes
            level = (most / self.size**2).mean()
            slope = min(level / terms.d, FAINT)
            start = [slope * FAINT**2 if repeatable else level, level, slope, slope * FAINT]
            self.noise = np.append(start, settings.DECAY ** NOISE_DEGREES[MISFIT:]) + 1e-30
        else:
            self.size = np.sqrt(learned[1])
            self.prior, self.noise = np.split((learned / learned[1]).mean(axis=1), [-1 - BLOW_UP])

    def fit(self, sweeps: int) -> Floats:
        """Set each output's `weights`, `errors` and `noises`, and return its variances."""
        data, near, repeats = self._data, self._near, self._data.tally.counts
        single = data.shapes * (np.arange(BLOW_UP + 1) < MISFIT)  # What repeats' scatter shows.
        shapes, freedom = single / repeats[:, None], near * (repeats - 1)
        residuals = np.zeros((1, 1))
        for _ in range(sweeps * (settings.SWEEPS + 1 if self._cold else 1)):
            y, known, constant = self._targets()
            if isinstance(data.terms, Bent) and not np.any(known):
                # Steps of a grid differ widely in effect, and their noise grows with it.
                squares = ((y - residuals) ** 2).mean(axis=1)
                single[:, SLOPE] = squares * ratio(near @ data.shapes[:, SLOPE], near @ squares)
                shapes[:, SLOPE] = single[:, SLOPE] / repeats
            shapes[:, MISFIT:] = data.shapes[:, MISFIT:] * self._wild[:, None]
            single[:, BLOW_UP] = shapes[:, BLOW_UP]  # An output's noise may blow up with it.
            # Were a row any surer, rounding would drown the prior.
            floor = known + 1e-10 * self._masses @ self.prior[1:] + 1e-26 * (1 + (y**2).max(axis=1))
            v, v_single = shapes @ self.noise + floor, single @ self.noise + floor
            prior = np.append(constant, self.prior[data.terms.kind[1:]])
            w, errors, leverage, determined = _posterior(data.features, y, v, prior)
            residuals, left = y - data.features @ w, (1 - leverage).clip(1e-6)
            self._fitted = y[:, 0] - known * residuals[:, 0] / v
            surprise = residuals**2 / v[:, None]
            scatter = (near / v_single)[:, None] * data.tally.scatter / self.size**2

            seen, due = near @ surprise + scatter.sum(axis=0), near @ left + freedom.sum()
            self.unit = self.size * np.sqrt((seen + FAINT) / (due + FAINT) if len(seen) > 1 else 1)
            self.weights, self.errors = w * self.size, np.outer(errors, self.unit)
            self.noises = np.outer(self.noise, self.unit**2)

            parts = np.vstack([shapes / v[:, None], single / v_single[:, None]])
            parts[len(v) :, BLOW_UP] = 0  # Or it may not, so its scatter has no say in that.
            surprises = np.vstack([surprise, scatter]).mean(axis=1)
            self._learn_noise(parts, surprises, np.append(left, freedom))
            self._learn_prior((w**2).mean(axis=1), determined)
            misfit = surprise.sum(axis=0) + scatter.sum(axis=0) + (1 / prior[1:]) @ w[1:] ** 2
            self.size = self.size * np.sqrt(ratio(misfit, misfit.mean(), 1.0).clip(1e-8)) + 1e-100
        return np.outer(np.append(self.prior, self.noise), self.size**2)

    def _targets(self) -> tuple[Floats, Floats | float, float]:
        """The values to fit, the part of their variance that is known, and the constant's prior."""
        y = (self._data.tally.means / self.size).clip(-1e30, 1e30)
        return y, 0.0, 1e4 * (self.prior[1:].sum() + self.noise.max() + (y**2).max())

    def _learn_noise(self, parts: Floats, seen: Floats, due: Floats) -> None:
        """Scale each noise by the surprise that was `seen` in its rows over what was `due`."""
        n, tails, shares = len(self._wild), settings.PRIOR_SAMPLES, parts * self.noise
        misfit = shares[:n, MISFIT:].sum(
            axis=1
        )  # Each row's is Student's t, so that a blow-up spoils no other.
        self._wild = (tails + self._wild * (1 + misfit * (seen - due)[:n])) / (tails + 1)
        top, bottom = seen @ shares, due @ shares
        bottom[WHITE] *= 1 + self._repeatable  # A kink can pass for white noise.
        noise = self.noise * ((top + FAINT) / (bottom + FAINT)).clip(1e-3, 1e6)
        self.noise = np.maximum(noise, ratio(1e-3, parts[:n].max(axis=0)).clip(max=1e30))
        # A difference of two calls has at most twice the deviation of one.
        most = (self._most / self.size**2).mean() * np.array([1, 4, 4, 4]) + 1e-30
        self.noise[:MISFIT] = np.minimum(self.noise[:MISFIT], most)

    def _learn_prior(self, squares: Floats, determined: Floats) -> None:
        """Each kind of term leans on its parent, with the weight of at most one term."""
        terms, prior, small = self._data.terms, self.prior.copy(), settings.SMALL
        mass, counts = np.bincount(terms.kind, squares), np.bincount(terms.kind, determined).clip(0)
        prior[1] = (mass[1] + small * prior[1]) / (counts[1] + small) + small**3 * prior[2]
        for kind, parent in list(enumerate(terms.parents))[2:]:
            decay = settings.DECAY ** (terms.degrees[kind] - terms.degrees[parent])
            expected = decay * prior[parent] * terms.sizes[parent] / terms.sizes[kind]
            tie = min(1, counts[kind] + FAINT)
            prior[kind] = (mass[kind] + tie * expected) / (counts[kind] + tie)
        self.prior = prior.clip(1e-40)


class LogitRegression(Regression):
    """Fits the log-odds of a 0/1 output, of which the tally has the trials and their mean."""

    def __init__(self, data: Data, learned: Floats, decay: float) -> None:
        self._trials, self._shares, terms = data.tally.counts, data.tally.means[:, 0], data.terms
        once = replace(data.tally, counts=np.ones(len(self._trials)))
        super().__init__(replace(data, tally=once), learned, np.zeros(1), True)
        self._fitted = special.logit((self._trials * self._shares + 0.5) / (self._trials + 1))
        moved = data.distances[data.distances > 1 / settings.WIDE_BOX]
        reach = min(1.0, np.quantile(moved, settings.SMALL)) if len(moved) else 1.0
        self._least = (decay / reach**2) ** terms.degrees * terms.d / terms.sizes
        factor, self.size = 1.0 if self._cold else self.size**2, np.ones(1)
        self.prior, self.noise = self.prior * factor, self.noise * factor

    def _targets(self) -> tuple[Floats, Floats, float]:
        """One step of reweighted least squares."""
        self.prior = np.maximum(self.prior, self._least)
        p = special.expit(self._fitted.clip(-12, 12))
        y = self._fitted + ((self._shares - p) / (p * (1 - p))).clip(-20, 20)
        return y[:, None], 1 / (self._trials * p * (1 - p)), 100.0


def _posterior(features: Floats, y: Floats, v: Floats, prior: Floats) -> tuple[Floats, ...]:
    """The weights, their errors, each row's leverage, and how far the data fix each weight."""
    rows, columns = 1 / np.sqrt(v)[:, None], np.sqrt(prior)
    scaled = features * rows * columns
    gram = blas.dsyrk(1.0, scaled.T, lower=1)
    np.fill_diagonal(gram, 1 + gram.diagonal() * (1 + 1e-13))
    root = lapack.dtrtri(lapack.dpotrf(gram, lower=1, overwrite_a=1)[0], lower=1, overwrite_c=1)[0]
    white = blas.dtrmm(1.0, root, scaled.T, lower=1, overwrite_b=1)
    mean = root.T @ (white @ (y * rows)) * columns[:, None]
    leverage, unknown = np.einsum("ij,ij->j", white, white), np.einsum("ij,ij->j", root, root)
    return mean, np.sqrt(unknown) * columns, leverage, 1 - unknown
