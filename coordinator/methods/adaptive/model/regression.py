"""Bayesian linear regression that learns its own variances from the marginal likelihood.

For one block of variables and one output, the mean y_i of row i's samples is modelled as

    y_i = X_i w + e_i,    w_t ~ N(0, prior[kind of term t]),    e_i ~ N(0, v_i),
    v_i = sum over the kinds of noise k of factors[i, k] noise[k].

A *sweep* solves for w under the present variances, and then moves the variances toward a maximum
of the marginal likelihood, by the fixed-point updates of MacKay ("Bayesian interpolation", 1992):

    prior[kind] <- sum of w_t^2 / sum of determined_t,    over the terms of that kind
    noise[k]    <- noise[k] sum_i s_ik (r_i^2 / v_i) / sum_i s_ik (1 - leverage_i)

Here r_i is row i's residual, and s_ik is the share of v_i that is noise of kind k. The scatter
among a row's repeats enters the second update as one more observation. So the data decide how rich
the model is: a kind of term that explains nothing has its prior shrink toward 0.

Several outputs can be fitted as one *family*, at the cost of one. They share all variances, but for
a scale of each output.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.indices import Noise
from coordinator.methods.adaptive.model.points import NEAR_DISTANCE
from coordinator.methods.adaptive.model.posterior import Posterior, solve_posterior
from coordinator.methods.adaptive.model.rows import NOISE_DEGREES, BlockRows
from coordinator.methods.adaptive.model.terms import CUBE, LINEAR, SQUARE, MonomialsWithHinges
from coordinator.methods.adaptive.samples.tally import Tally
from coordinator.methods.arrays import ratio
from protocol import Floats

RANDOM_NOISE = slice(None, Noise.MISFIT)
"""The kinds of noise that change with the seed, and so average out over a row's repeats."""
MISFIT_NOISE = slice(Noise.MISFIT, None)
"""The kinds of noise that come from missing terms, and so are the same in every repeat."""
NON_CONSTANT = slice(1, None)
"""All terms, or kinds of term, but the constant. Its prior is not learned."""

# The first guess at the variances
VARIANCE_DECAY = 0.1
"""The variance of a degree's terms over that of the degree below, until the data say more."""
FIRST_NOISE_SHARE = 0.1**2
"""A seed's slopes first get at most this share of the slopes' variance, and its curvature this
share of that. It is small, so that the terms get the first chance to explain the data."""
COLD_SWEEP_FACTOR = 4
"""A regression that has no variances from an earlier one takes this many times as many sweeps."""
CONSTANT_PRIOR_FACTOR = 1e4
"""The constant's prior variance over all else that varies, which leaves the constant free."""

# The updates
MISFIT_DEGREES_OF_FREEDOM = 4
"""Each row's misfit follows Student's t with so few, so that one blow-up spoils no other row."""
INERTIA = 0.1**2
"""The weight, in rows or terms, that holds a variance in place where the data say nothing."""
LINEAR_INERTIA = 0.1
"""The same for the linear terms, which have no simpler kind to lean on."""
LINEAR_SHARE_OF_SQUARES = 0.1 * 0.1**2
"""The share of the squares' prior that is added to the linear terms'. Slopes that vanish at an
optimum must be able to come back."""
NOISE_CHANGE_RANGE = 1e-3, 1e6
"""The least and the most factor by which a sweep changes a noise. Too little noise is the worse."""
LEAST_NOISE_SHARE = 1e-3
"""Each noise keeps this share of some row's variance. The updates multiply, so 0 would be final."""
SEEDED_WHITE_DISCOUNT = 2
"""With an honoured seed, white noise needs this times the evidence, as a kink can pass for it."""
RANDOM_NOISE_CAPS = np.array([1, 4, 4, 4])
"""The most of each random noise, in variances of a call. A difference of two calls has at most
twice the deviation of one."""

# Guards against rounding, overflow and division by zero
LEAST_SCALE = 1e-100
LEAST_PRIOR = 1e-40
LEAST_NOISE = 1e-30
LARGEST_SCALED = 1e30
"""The most that a target or a noise's floor may be, in units of its output's scale."""
LEAST_LEVER = 1e-8
"""The least mean squared length of the rows, for when all calls lie at the center."""
LEAST_RESIDUAL_FREEDOM = 1e-6
"""What is left of a row's degree of freedom if the fit passes through it."""
LEAST_SCALE_CHANGE = 1e-8
"""The least factor by which a sweep changes an output's squared scale."""
PRIOR_PRECISION = 1e-10
"""A row's least variance, as a share of its prior one. Any less, and rounding drowns the prior."""
TARGET_PRECISION = 1e-26
"""A row's least variance, as a share of its squared target, which is itself rounded."""


@dataclass(frozen=True, eq=False)
class Variances:
    """What a regression has learned, in the outputs' units, with a column for each output.

    It is where the next round's regression starts. A column of NaN has not been learned.
    """

    priors: Floats
    """The prior variance of each kind of term. Shape (kinds of term, outputs)."""
    noises: Floats
    """The variance of each kind of `Noise`. Shape (kinds of noise, outputs)."""

    def of_outputs(self, outputs: list[int]) -> "Variances":
        """The columns of these outputs."""
        return Variances(self.priors[:, outputs], self.noises[:, outputs])


@dataclass(frozen=True, eq=False)
class RegressionResult:
    """A fitted family, in the outputs' units, with a column for each output."""

    coefficients: Floats
    """The posterior means. Shape (terms, outputs)."""
    standard_errors: Floats
    """The posterior deviations. Shape (terms, outputs)."""
    noises: Floats
    """The variance of each kind of `Noise` in the last solve. Shape (kinds of noise, outputs)."""
    cubic_variances: Floats
    """The prior variance of a cubic term. Shape (outputs,)."""
    learned: Variances
    """The variances after the last update."""


@dataclass(frozen=True, eq=False)
class Targets:
    """What one sweep fits, in units of each output's scale."""

    values: Floats
    """Shape (rows, outputs)."""
    known_variances: Floats | float
    """The part of each row's variance that need not be learned."""
    constant_prior: float
    """The prior variance of the constant term."""


@dataclass(frozen=True, eq=False)
class _Solve:
    """One solve for the coefficients, with the variances under which it was made."""

    posterior: Posterior
    term_priors: Floats
    """The prior variance of each term."""
    mean_factors: Floats
    """How much of each kind of noise each row's mean has. Shape (rows, kinds of noise)."""
    repeat_factors: Floats
    """The same for one of its repeats."""
    mean_variances: Floats
    """The variance of each row's mean."""
    repeat_variances: Floats
    """The variance of one of its repeats."""


@dataclass(frozen=True, eq=False)
class _Surprises:
    """Squared errors over their variances, and what they should be if the variances are right."""

    of_residuals: Floats
    """Of each row's residual. Shape (rows, outputs)."""
    residual_freedom: Floats
    """Their expected values: 1 less each row's leverage."""
    of_scatter: Floats
    """Of the scatter among each row's repeats, times the row's nearness. Shape (rows, outputs)."""
    scatter_freedom: Floats
    """Their expected values: 1 less than each row's repeats, times its nearness."""


class Regression:
    """The regression of one family of outputs on the terms of one block.

    It works on each output divided by its scale. `_priors` has a variance for each kind of term in
    those units, and `_noises` one for each kind of noise.
    """

    def __init__(
        self,
        rows: BlockRows,
        observed: Tally,
        start: Variances,
        variance_bounds: Floats,
        assumes_repeatable: bool,
    ) -> None:
        """Set up the regression.

        Args:
            rows: The block's rows.
            observed: The samples of each row, for the outputs of the family.
            start: Their variances from the last round. If any are NaN, all are guessed anew.
            variance_bounds: The most that the variance of one call may be, for each output.
            assumes_repeatable: Whether calls on one seed share their noise.
        """
        self._rows = rows
        self._terms = rows.terms
        self._observed = observed
        self._variance_bounds = variance_bounds
        self._honours_seed = assumes_repeatable
        self._nearness = 1 / (1 + (rows.distances / NEAR_DISTANCE) ** 4)
        # Each row's sum of squared features, with a column for each kind but the constant.
        kind_starts = rows.terms.sizes.cumsum()[:-1]
        self._squared_features = np.add.reduceat(rows.features**2, kind_starts, axis=1)
        # Student's t is a normal whose variance has a random factor. This is each row's factor.
        self._misfit_inflation = np.ones(len(rows.distances))
        self._residuals = np.zeros((1, 1))

        self._is_cold = bool(np.isnan(start.priors).any() or np.isnan(start.noises).any())
        if self._is_cold:
            self._scales, self._priors, self._noises = self._guess_variances()
        else:
            self._scales, self._priors, self._noises = _share_variances(start)

    def fit(self, sweeps: int) -> RegressionResult:
        """Take so many sweeps, at least one, or more from a cold start. Return the last."""
        if self._is_cold:
            sweeps *= COLD_SWEEP_FACTOR
        for _ in range(sweeps - 1):
            solve = self._solve()
            self._update_variances(solve, self._surprises(solve))

        solve = self._solve()
        surprises = self._surprises(solve)
        error_scales = self._error_scales(surprises)
        coefficients = solve.posterior.means * self._scales
        noises = np.outer(self._noises, error_scales**2)
        self._update_variances(solve, surprises)
        return RegressionResult(
            coefficients=coefficients,
            standard_errors=np.outer(solve.posterior.standard_errors, error_scales),
            noises=noises,
            cubic_variances=self._priors[CUBE] * error_scales**2,
            learned=Variances(
                priors=np.outer(self._priors, self._scales**2),
                noises=np.outer(self._noises, self._scales**2),
            ),
        )

    def _guess_variances(self) -> tuple[Floats, Floats, Floats]:
        """The first scales, priors and noises. A scale is the slope that would explain the rows."""
        terms = self._terms
        squared_lengths = self._squared_features[:, 0]  # The linear terms'.
        lever = max(self._nearness @ squared_lengths, LEAST_LEVER * self._nearness.sum())
        scales = np.sqrt(self._nearness @ self._observed.means**2 / lever) + LEAST_SCALE
        priors = VARIANCE_DECAY ** (terms.degrees - 1.0) * terms.dimension / terms.sizes

        call_variance = (self._variance_bounds / scales**2).mean()
        slope_noise = min(call_variance / terms.dimension, FIRST_NOISE_SHARE)
        noises = np.zeros(len(Noise))
        if self._honours_seed:
            noises[Noise.WHITE] = slope_noise * FIRST_NOISE_SHARE**2
        else:
            noises[Noise.WHITE] = call_variance
        noises[Noise.SEED_VALUE] = call_variance
        noises[Noise.SEED_SLOPE] = slope_noise
        noises[Noise.SEED_CURVATURE] = slope_noise * FIRST_NOISE_SHARE
        noises[MISFIT_NOISE] = VARIANCE_DECAY ** NOISE_DEGREES[MISFIT_NOISE]
        return scales, priors, noises + LEAST_NOISE

    def _targets(self) -> Targets:
        """What the next sweep fits."""
        values = (self._observed.means / self._scales).clip(-LARGEST_SCALED, LARGEST_SCALED)
        all_variation = self._priors[NON_CONSTANT].sum() + self._noises.max() + (values**2).max()
        return Targets(values, 0.0, CONSTANT_PRIOR_FACTOR * all_variation)

    def _solve(self) -> _Solve:
        """Solve for the coefficients under the present variances, and keep the residuals."""
        targets = self._targets()
        mean_factors, repeat_factors = self._noise_factors(targets)
        prior_floor = (PRIOR_PRECISION * self._squared_features) @ self._priors[NON_CONSTANT]
        target_floor = TARGET_PRECISION * (1 + (targets.values**2).max(axis=1))
        floor = targets.known_variances + prior_floor + target_floor
        mean_variances = mean_factors @ self._noises + floor
        repeat_variances = repeat_factors @ self._noises + floor

        learned_priors = self._priors[self._terms.kind_of[NON_CONSTANT]]
        term_priors = np.append(targets.constant_prior, learned_priors)
        features = self._rows.features
        posterior = solve_posterior(features, targets.values, mean_variances, term_priors)
        self._residuals = targets.values - features @ posterior.means
        self._after_solve(targets, mean_variances)
        return _Solve(
            posterior, term_priors, mean_factors, repeat_factors, mean_variances, repeat_variances
        )

    def _after_solve(self, targets: Targets, row_variances: Floats) -> None:
        """Let a subclass whose targets depend on the fit take note of the new residuals."""

    def _noise_factors(self, targets: Targets) -> tuple[Floats, Floats]:
        """How much of each kind of noise a row's mean has, and how much one repeat of it has."""
        factors = self._rows.noise_factors
        is_random = np.arange(len(Noise)) < Noise.MISFIT
        of_repeat = factors * is_random
        on_grid = isinstance(self._terms, MonomialsWithHinges)
        if on_grid and not np.any(targets.known_variances):
            # The steps of a grid differ widely in effect, and their noise grows with the effect.
            # So the seed's slope noise is dealt out by each row's fitted size, not by its length.
            effects = ((targets.values - self._residuals) ** 2).mean(axis=1)
            total = self._nearness @ factors[:, Noise.SEED_SLOPE]
            of_repeat[:, Noise.SEED_SLOPE] = effects * ratio(total, self._nearness @ effects)

        of_mean = of_repeat / self._observed.counts[:, None]
        of_mean[:, MISFIT_NOISE] = factors[:, MISFIT_NOISE] * self._misfit_inflation[:, None]
        # Where an output blows up its repeats may scatter widely, which says nothing of the rest.
        of_repeat[:, Noise.BLOW_UP] = of_mean[:, Noise.BLOW_UP]
        return of_mean, of_repeat

    def _surprises(self, solve: _Solve) -> _Surprises:
        """Measure the noise where it shows: in the rows' residuals, and among their repeats."""
        scatter_weights = self._nearness / solve.repeat_variances
        return _Surprises(
            of_residuals=self._residuals**2 / solve.mean_variances[:, None],
            residual_freedom=(1 - solve.posterior.leverages).clip(LEAST_RESIDUAL_FREEDOM),
            of_scatter=scatter_weights[:, None] * self._observed.scatter / self._scales**2,
            scatter_freedom=self._nearness * (self._observed.counts - 1),
        )

    def _error_scales(self, surprises: _Surprises) -> Floats:
        """The scale of each output's errors. In a family, some are noisier than the others."""
        if len(self._scales) == 1:
            return self._scales
        observed = self._nearness @ surprises.of_residuals + surprises.of_scatter.sum(axis=0)
        expected = self._nearness @ surprises.residual_freedom + surprises.scatter_freedom.sum()
        return self._scales * np.sqrt((observed + INERTIA) / (expected + INERTIA))

    def _update_variances(self, solve: _Solve, surprises: _Surprises) -> None:
        """Update the noises, the priors and the scales.

        The observations here are the residuals of all rows, followed by their scatters.
        """
        by_output = np.vstack([surprises.of_residuals, surprises.of_scatter])
        expected = np.append(surprises.residual_freedom, surprises.scatter_freedom)
        self._update_noises(solve, by_output.mean(axis=1), expected)
        self._update_priors(solve.posterior)

        # An output that the shared variances surprise more than the others needs a larger scale.
        prior_precisions = 1 / solve.term_priors[NON_CONSTANT]
        from_coefficients = prior_precisions @ solve.posterior.means[NON_CONSTANT] ** 2
        total = by_output.sum(axis=0) + from_coefficients
        change = ratio(total, total.mean(), 1.0).clip(LEAST_SCALE_CHANGE)
        self._scales = self._scales * np.sqrt(change) + LEAST_SCALE

    def _update_noises(self, solve: _Solve, observed: Floats, expected: Floats) -> None:
        """Scale each noise by the `observed` surprise over the `expected`, where it has a share."""
        residuals = slice(None, len(solve.mean_variances))
        scatters = slice(len(solve.mean_variances), None)
        shares_per_unit = np.vstack(
            [
                solve.mean_factors / solve.mean_variances[:, None],
                solve.repeat_factors / solve.repeat_variances[:, None],
            ]
        )
        shares_per_unit[scatters, Noise.BLOW_UP] = 0  # Noise need not blow up with its output.
        shares = shares_per_unit * self._noises

        # The EM step for Student's t: (nu + the expected square of the row's misfit) / (nu + 1).
        misfit_shares = shares[residuals, MISFIT_NOISE].sum(axis=1)
        excess = (observed - expected)[residuals]
        squared_misfit = self._misfit_inflation * (1 + misfit_shares * excess)
        freedom = MISFIT_DEGREES_OF_FREEDOM
        self._misfit_inflation = (freedom + squared_misfit) / (freedom + 1)

        observed_by_kind = observed @ shares
        expected_by_kind = expected @ shares
        if self._honours_seed:
            expected_by_kind[Noise.WHITE] *= SEEDED_WHITE_DISCOUNT
        change = (observed_by_kind + INERTIA) / (expected_by_kind + INERTIA)
        noises = self._noises * change.clip(*NOISE_CHANGE_RANGE)

        floors = ratio(LEAST_NOISE_SHARE, shares_per_unit[residuals].max(axis=0))
        noises = np.maximum(noises, floors.clip(max=LARGEST_SCALED))
        call_variance = (self._variance_bounds / self._scales**2).mean()
        caps = call_variance * RANDOM_NOISE_CAPS + LEAST_NOISE
        noises[RANDOM_NOISE] = np.minimum(noises[RANDOM_NOISE], caps)
        self._noises = noises

    def _update_priors(self, posterior: Posterior) -> None:
        """Update each kind's prior. It leans on its parent, with the weight of up to a term."""
        terms = self._terms
        squares = np.bincount(terms.kind_of, (posterior.means**2).mean(axis=1))
        determined = np.bincount(terms.kind_of, posterior.determined).clip(0)
        priors = self._priors.copy()

        linear_squares = squares[LINEAR] + LINEAR_INERTIA * priors[LINEAR]
        linear_prior = linear_squares / (determined[LINEAR] + LINEAR_INERTIA)
        priors[LINEAR] = linear_prior + LINEAR_SHARE_OF_SQUARES * priors[SQUARE]
        for kind in range(SQUARE, terms.kind_count):
            parent = terms.parents[kind]
            decay = VARIANCE_DECAY ** (terms.degrees[kind] - terms.degrees[parent])
            from_parent = decay * priors[parent] * terms.sizes[parent] / terms.sizes[kind]
            weight = min(1, determined[kind] + INERTIA)
            priors[kind] = (squares[kind] + weight * from_parent) / (determined[kind] + weight)
        self._priors = priors.clip(LEAST_PRIOR)


def _share_variances(variances: Variances) -> tuple[Floats, Floats, Floats]:
    """Split a family's variances into each output's scale, and the priors and noises they share.

    An output's scale is the prior deviation of its slopes.
    """
    slope_variances = variances.priors[LINEAR]
    priors = (variances.priors / slope_variances).mean(axis=1)
    noises = (variances.noises / slope_variances).mean(axis=1)
    return np.sqrt(slope_variances), priors, noises
