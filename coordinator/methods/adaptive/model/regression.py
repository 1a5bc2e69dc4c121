"""Bayesian linear regression whose variances come from the marginal likelihood (MacKay)."""

import numpy as np
from scipy.linalg import blas, lapack

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.bent import Bent
from coordinator.methods.adaptive.model.rows import BLOW_UP, MISFIT, POWERS, SLOPE, WHITE, Data
from coordinator.methods.adaptive.settings import DECAY, FAINT, SMALL
from coordinator.methods.arrays import ratio
from protocol import Floats


class Regression:
    """Fits a family of outputs, which share their variances but for a `size` of each.

    `prior` has a variance for each kind of term, and `noise` one for each kind of noise. Where the
    data say nothing, the weight of a FAINT row holds each in place.
    """

    def __init__(self, data: Data, learned: Floats, most: Floats, seeded: bool) -> None:
        """Each output has its variances from the last fit, or NaN, and the `most` of its noise."""
        self._data, self._most, self._seeded, terms = data, most, seeded, data.terms
        self._near = near = 1 / (1 + (data.distances / settings.NEAR) ** 4)
        self._masses = np.add.reduceat(data.features**2, terms.sizes.cumsum()[:-1], axis=1)
        self._wild, self._cold = np.ones(len(near)), np.isnan(learned).any()
        if self._cold:
            lever = max(near @ self._masses[:, 0], 1e-8 * near.sum())
            self.size = np.sqrt(near @ data.tally.means**2 / lever) + 1e-100
            self.prior = DECAY ** (terms.degrees - 1.0) * terms.d / terms.sizes
            level = (most / self.size**2).mean()
            slope = min(level / terms.d, FAINT)
            start = [slope * FAINT**2 if seeded else level, level, slope, slope * FAINT]
            self.noise = np.append(start, DECAY ** POWERS[MISFIT:]) + 1e-30
        else:
            self.size, shared = np.sqrt(learned[1]), (learned / learned[1]).mean(axis=1)
            self.prior, self.noise = np.split(shared, [len(terms.sizes)])

    def fit(self, sweeps: int) -> Floats:
        """Set each output's `weights`, `errors` and `noises`, and return its variances."""
        self._residuals = np.zeros((1, 1))
        for _ in range(sweeps * (settings.SWEEPS + 1 if self._cold else 1)):
            self._sweep()
        return np.outer(np.append(self.prior, self.noise), self.size**2)

    def _sweep(self) -> None:
        """Fit the weights under the variances, and then the variances to what that leaves."""
        data, near, (y, known, constant) = self._data, self._near, self._targets()
        shapes, single = self._shapes(y, bool(np.any(known)))
        # Were a row any surer, rounding would drown the prior.
        floor = known + 1e-10 * self._masses @ self.prior[1:] + 1e-26 * (1 + (y**2).max(axis=1))
        v, v_single = shapes @ self.noise + floor, single @ self.noise + floor
        prior = np.append(constant, self.prior[data.terms.kind[1:]])
        w, errors, leverage, determined = _posterior(data.features, y, v, prior)
        self._residuals = y - data.features @ w
        self._fitted = y[:, 0] - known * self._residuals[:, 0] / v

        # Noise shows in the rows' residuals, and in the scatter of each row's repeats.
        surprise, left = self._residuals**2 / v[:, None], (1 - leverage).clip(1e-6)
        scatter = (near / v_single)[:, None] * data.tally.scatter / self.size**2
        freedom = near * (data.tally.counts - 1)
        seen, due = near @ surprise + scatter.sum(axis=0), near @ left + freedom.sum()
        self.unit = self.size * np.sqrt((seen + FAINT) / (due + FAINT) if len(seen) > 1 else 1)
        self.weights, self.errors = w * self.size, np.outer(errors, self.unit)
        self.noises = np.outer(self.noise, self.unit**2)

        parts = np.vstack([shapes / v[:, None], single / v_single[:, None]])
        parts[len(v) :, BLOW_UP] = 0  # Noise need not blow up with its output, so it has no say.
        surprises = np.vstack([surprise, scatter])
        self._learn_noise(parts, surprises.mean(axis=1), np.append(left, freedom))
        self._learn_prior((w**2).mean(axis=1), determined)
        misfit = surprises.sum(axis=0) + (1 / prior[1:]) @ w[1:] ** 2
        self.size = self.size * np.sqrt(ratio(misfit, misfit.mean(), 1.0).clip(1e-8)) + 1e-100

    def _targets(self) -> tuple[Floats, Floats | float, float]:
        """The values to fit, the part of their variance that is known, and the constant's prior."""
        y = (self._data.tally.means / self.size).clip(-1e30, 1e30)
        return y, 0.0, 1e4 * (self.prior[1:].sum() + self.noise.max() + (y**2).max())

    def _shapes(self, y: Floats, known: bool) -> tuple[Floats, Floats]:
        """How much of each kind of noise a row's mean has, and how much one repeat of it has."""
        data, near = self._data, self._near
        single = data.shapes * (np.arange(len(POWERS)) < MISFIT)
        if isinstance(data.terms, Bent) and not known:
            # Steps of a grid differ widely in effect, and their noise grows with it.
            squares = ((y - self._residuals) ** 2).mean(axis=1)
            single[:, SLOPE] = squares * ratio(near @ data.shapes[:, SLOPE], near @ squares)
        shapes = single / data.tally.counts[:, None]
        shapes[:, MISFIT:] = data.shapes[:, MISFIT:] * self._wild[:, None]
        single[:, BLOW_UP] = shapes[:, BLOW_UP]
        return shapes, single

    def _learn_noise(self, parts: Floats, seen: Floats, due: Floats) -> None:
        """Scale each noise by the surprise that was `seen` in its rows over what was `due`."""
        n, tails, shares = len(self._wild), settings.PRIOR_SAMPLES, parts * self.noise
        # Each row's misfit is Student's t, so that a blow-up spoils no other.
        misfit = shares[:n, MISFIT:].sum(axis=1)
        self._wild = (tails + self._wild * (1 + misfit * (seen - due)[:n])) / (tails + 1)
        top, bottom = seen @ shares, due @ shares
        bottom[WHITE] *= 1 + self._seeded  # A kink can pass for white noise.
        noise = self.noise * ((top + FAINT) / (bottom + FAINT)).clip(1e-3, 1e6)
        self.noise = np.maximum(noise, ratio(1e-3, parts[:n].max(axis=0)).clip(max=1e30))
        # A difference of two calls has at most twice the deviation of one.
        most = (self._most / self.size**2).mean() * np.array([1, 4, 4, 4]) + 1e-30
        self.noise[:MISFIT] = np.minimum(self.noise[:MISFIT], most)

    def _learn_prior(self, squares: Floats, determined: Floats) -> None:
        """Each kind of term leans on its parent, with the weight of at most one term."""
        terms, prior = self._data.terms, self.prior.copy()
        mass, counts = np.bincount(terms.kind, squares), np.bincount(terms.kind, determined).clip(0)
        prior[1] = (mass[1] + SMALL * prior[1]) / (counts[1] + SMALL) + SMALL * FAINT * prior[2]
        for kind, parent in list(enumerate(terms.parents))[2:]:
            decay = DECAY ** (terms.degrees[kind] - terms.degrees[parent])
            expected = decay * prior[parent] * terms.sizes[parent] / terms.sizes[kind]
            tie = min(1, counts[kind] + FAINT)
            prior[kind] = (mass[kind] + tie * expected) / (counts[kind] + tie)
        self.prior = prior.clip(1e-40)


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
