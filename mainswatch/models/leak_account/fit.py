"""Generalised least squares of some days' misfits on the model's errors and the known causes.

Errors that are the same on all days (resistances, shares of demand, old leaks, loggers' heights)
and the sizes of known causes have Gaussian priors, and are summed into one covariance C of the
misfits r. What r' C⁻¹ r still holds is what none of them can explain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, lapack

from mainswatch.models.engine.toolkit import Floats
from mainswatch.models.leak_account.book import Book, Cause
from mainswatch.models.leak_account.days import MeanDay
from mainswatch.models.leak_account.slopes import DaySlopes, ZoneModel
from mainswatch.models.locate import priors

# What else is believed beforehand, as standard deviations. Shares are of the zone's mean inflow.
_SETTING_M = 0.5
_METER_SHARE = 0.005
_NIGHT_BIAS_M = 0.005
_UNMEASURED_LEVEL_M = 1.0
_CONSTANT_DRIFT_SHARE_A_MONTH = 0.015
NEW_LEAK_SHARE = 0.1
LOGGER_SHIFT_M = 1.0
_GROWTH_SHARE_A_DAY = 0.0005
_SIZE_ERROR = 0.03
_ALONG_PIPE = 0.3
_LEAST_SHIFT_M = 0.05
_IN_VIEW_SHARE = 0.45

# The sizes of the noises: at first, and the least that they are believed to be.
NOISES = {
    "demand by day": (0.3, 0.03),
    "demand by spell": (0.1, 0.01),
    "zero by day": (0.02, 0.002),
    "head by day": (0.02, 0.001),
    "logger": (0.01, 0.001),
    "meter": (0.003, 0.0002),
    "inflow": (0.02, 0.001),
    "constant inflow": (0.05, 0.01),
}


class Prior(NamedTuple):
    """A cause's sizes on the days of a fit: mean + root @ z, for independent standard z."""

    mean: Floats
    root: Floats


class Fit:
    def __init__(
        self, model: ZoneModel, book: Book, days: Sequence[MeanDay], slopes: DaySlopes
    ) -> None:
        self.model, self.book, self.days, self.slopes = model, book, days, slopes
        self.numbers = np.array([day.number for day in days])
        self.by_day = slopes.day[:, None] == np.arange(len(days))
        self.is_logger = (slopes.witness >= 0) & (slopes.witness < model.plan.logger_count)
        self.per_pipe = slopes.per_hole[:, model.plan.pipe_ends].mean(axis=2)
        self._sigmas = self._correction_sigmas()
        self._tables = [slopes.per_resistance, slopes.per_outflow, slopes.per_demand]
        self._tables.append(slopes.per_setting)
        scaled = [t * s for t, s in zip(self._tables, model.parts(self._sigmas), strict=True)]
        grams = [table @ table.T for table in scaled]
        self._noises = self._noise_shapes(grams[2] / priors.DEMAND_ERROR**2)
        self.causes = [c for c in book.causes if any(map(c.is_there, self.numbers.tolist()))]
        self._priors = {cause: self.prior(cause) for cause in self.causes}
        self.residual = slopes.misfit + np.hstack(self._tables) @ book.corrections
        columns = [self._other_errors()]
        for cause, prior in self._priors.items():
            sizes = self.sizes(cause)
            self.residual += self.signature(cause) * (sizes - prior.mean)[slopes.day]
            columns += [self._columns(cause), *self._looseness(cause, sizes)]
        joined = np.hstack(columns)
        self._known = sum(grams) + joined @ joined.T + self._constant_drift()
        self._invert()

    @property
    def chi_square(self) -> float:
        return float(self.residual @ self.weighted)

    def surprise(self) -> float:
        """Today's χ² for each of its rows, given the other days."""
        rows = self.slopes.day == 0
        pull = self.weighted[rows]
        return float(pull @ np.linalg.solve(self.inverse[np.ix_(rows, rows)], pull) / rows.sum())

    def sizes(self, cause: Cause) -> Floats:
        return np.array([cause.size(day) for day in self.numbers.tolist()])

    def signature(self, cause: Cause) -> Floats:
        if cause.kind == "logger":
            return (self.slopes.witness == cause.place).astype(float)
        if cause.kind == "leak":
            return self.per_pipe[:, cause.place]
        return self.of_users(np.array([cause.place]), cause.night_share)[:, 0]

    def of_users(self, pipes: np.ndarray, night_share: float) -> Floats:
        slopes = self.slopes
        shares = np.where(slopes.is_night, night_share, 1.0) * (slopes.witness >= 0)
        return (
            slopes.per_outflow[:, self.model.plan.pipe_ends[pipes]].mean(axis=2) * shares[:, None]
        )

    def shows(self, leak: Cause) -> bool:
        """Whether it differs enough between the days for them to tell its place."""
        sizes = np.abs(self.sizes(leak))
        return bool(sizes.min() < _IN_VIEW_SHARE * sizes.max())

    def prior(self, cause: Cause) -> Prior:
        """A leak's size walks from the oldest day, in steps as large as they now seem to be."""
        sizes, numbers, inflow = self.sizes(cause)[::-1], self.numbers[::-1], self.book.inflow_lps
        is_there = np.array([cause.is_there(day) for day in numbers.tolist()])
        peak, zero = np.abs(sizes).max(), np.zeros(len(sizes))
        if cause.kind != "leak":
            least = _LEAST_SHIFT_M if cause.kind == "logger" else _GROWTH_SHARE_A_DAY * inflow
            return Prior(zero, np.diag(is_there * (least + peak))[::-1])
        drift = _GROWTH_SHARE_A_DAY * inflow * np.sqrt(np.diff(numbers, prepend=numbers[0] - 1))
        # Before it was noticed, a size is only interpolated until its day has been fitted.
        is_guessed = [day < cause.noticed and day not in cause.sizes for day in numbers.tolist()]
        guessed = np.diag(is_there * peak / 2 * is_guessed)[:, is_guessed]
        if self.shows(cause):
            steps = drift + _SIZE_ERROR * np.abs(sizes) + np.abs(np.diff(sizes, prepend=0))
            walk = np.tril(np.ones((len(sizes),) * 2)) * (steps * is_there) * is_there[:, None]
            return Prior(zero, np.hstack([walk, guessed])[::-1])
        # What it lost on all of the days cannot be told from them, only from earlier fits.
        errors = drift + _SIZE_ERROR * np.abs(sizes)
        errors[-1] += abs(sizes[-1] - sizes[-2:][0]) + _SIZE_ERROR * peak
        return Prior(sizes[::-1], np.hstack([np.diag(errors), guessed])[::-1])

    def without(self, cause: Cause) -> tuple[Floats, Floats]:
        """C⁻¹ and C⁻¹ r if a cause that these days show were not there."""
        columns = self._columns(cause)
        pulled = self.inverse @ columns
        core = np.eye(columns.shape[1]) - columns.T @ pulled
        inverse = self.inverse + pulled @ np.linalg.solve(core, pulled.T)
        return inverse, inverse @ self.residual

    def apply(self, stride: float = 1.0) -> None:
        """Takes the best sizes and corrections into the book: one step of Gauss-Newton."""
        book = self.book
        best = self._sigmas**2 * (self.weighted @ np.hstack(self._tables))
        resistances = self.model.parts(best)[0]
        resistances[:] = resistances.clip(*priors.RESISTANCE_RANGE)
        book.corrections = book.corrections + stride * (best - book.corrections)
        for cause, prior in self._priors.items():
            sizes = prior.mean + prior.root @ (self._columns(cause).T @ self.weighted)
            for day, size in zip(self.numbers.tolist(), sizes.tolist(), strict=True):
                if cause.is_there(day):
                    cause.sizes[day] = size

    def learn_noise(self, rate: float, rounds: int = 1) -> None:
        """Towards the sizes under which these days are likeliest (MacKay's fixed point)."""
        for _ in range(rounds):
            for name, shape in self._noises.items():
                if (expected := float(np.vdot(self.inverse, shape))) > 0:
                    ratio = np.clip(self.weighted @ shape @ self.weighted / expected, 0.1, 10)
                    size = self.book.noise[name] * ratio ** (rate / 2)
                    self.book.noise[name] = max(float(size), NOISES[name][1])
            if rounds > 1:
                self._invert()

    def _invert(self) -> None:
        noise = sum(self.book.noise[name] ** 2 * shape for name, shape in self._noises.items())
        root, _ = cho_factor(self._known + noise, lower=True, check_finite=False)
        half = np.tril(lapack.dpotri(root, lower=True)[0])
        self.inverse = half + np.tril(half, -1).T
        self.weighted = self.inverse @ self.residual

    def _columns(self, cause: Cause) -> Floats:
        return self.signature(cause)[:, None] * self._priors[cause].root[self.slopes.day]

    def _looseness(self, cause: Cause, sizes: Floats) -> list[Floats]:
        """Where on its pipe it is, and how its flow differs from one spell to the next."""
        if cause.kind == "logger":
            return []
        slopes = self.slopes
        first, second = slopes.per_hole[:, self.model.plan.pipe_ends[cause.place]].T
        flows = sizes[slopes.day]
        by_spell = slopes.spell[:, None] == np.unique(slopes.spell)
        spread = (
            _SIZE_ERROR / 2 * flows if cause.kind == "leak" else np.abs(sizes).max() * (flows != 0)
        )
        along = _ALONG_PIPE * flows * (first - second)
        return [along[:, None], by_spell * (spread * (first + second) / 2)[:, None]]

    def _correction_sigmas(self) -> Floats:
        plan = self.model.plan
        return np.concatenate(
            [
                np.full(len(plan.links), priors.RESISTANCE_ERROR),
                np.sqrt(plan.mains_shares) * priors.OLD_LEAKS_SHARE * self.book.inflow_lps,
                np.full(len(plan.nodes), priors.DEMAND_ERROR),
                np.full(len(self.model.valves), _SETTING_M),
            ]
        )

    def _other_errors(self) -> Floats:
        """Those that the model need not be solved with, as columns of one standard deviation."""
        slopes, inflow, model = self.slopes, self.book.inflow_lps, self.model
        by_witness = slopes.witness[:, None] == np.arange(-1, len(model.plan.witnesses))
        offsets = np.select(
            [self.is_logger, slopes.witness < 0],
            [priors.HEIGHT_ERROR_M, inflow],
            _METER_SHARE * inflow,
        )
        biases = (
            np.where(self.is_logger, _NIGHT_BIAS_M, _METER_SHARE * inflow / 5) * slopes.is_night
        )
        measured = {p.index for p in model.plan.layout.points if p.quantity in ("level", "head")}
        is_free = model.network.is_tank[model.sources] & ~np.isin(model.sources, list(measured))
        by_spell = slopes.spell[:, None] == np.unique(slopes.spell)
        levels = (by_spell * head[:, None] for head in slopes.per_head[:, is_free].T if head.any())
        return np.hstack(
            [
                by_witness * offsets[:, None],
                by_witness * biases[:, None],
                _SETTING_M * slopes.per_head,
                *(_UNMEASURED_LEVEL_M * level for level in levels),
            ]
        )

    def _constant_drift(self) -> Floats:
        """Night use and background leakage wander with the seasons."""
        months = (
            (self.numbers - self.numbers.min())[self.slopes.day] / 30 * (self.slopes.witness < 0)
        )
        return (_CONSTANT_DRIFT_SHARE_A_MONTH * self.book.inflow_lps) ** 2 * np.minimum.outer(
            months, months
        )

    def _noise_shapes(self, of_demand: Floats) -> dict[str, Floats]:
        slopes, inflow = self.slopes, self.book.inflow_lps
        same_day, same_spell, same_witness = (
            np.equal.outer(labels, labels) for labels in (slopes.day, slopes.spell, slopes.witness)
        )
        brevity = 1 / np.sqrt(slopes.share_of_day)
        among_loggers = same_day & np.outer(self.is_logger, self.is_logger)
        is_meter = slopes.witness >= self.model.plan.logger_count
        return {
            "demand by day": of_demand * same_day,
            "demand by spell": of_demand * same_spell * brevity**2,
            "zero by day": 1.0 * (among_loggers & same_witness),
            "head by day": 1.0 * among_loggers,
            "logger": np.diag(self.is_logger * brevity**2),
            "meter": np.diag(is_meter * (inflow * brevity) ** 2),
            "inflow": np.outer(slopes.per_inflow, slopes.per_inflow) * same_spell,
            "constant inflow": np.diag((slopes.witness < 0) * inflow**2),
        }
