"""What minute-by-minute demand changes in a network, against the same volumes by the hour."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from mainswatch.errors import MainswatchError
from mainswatch.models.demand.pulses import DAY_S, HOUR_S, Numbers
from mainswatch.models.demand.simulation import Scenario, simulate_demand
from mainswatch.models.demand.supply import Supply
from mainswatch.models.engine import Engine


class Outcome(NamedTuple):
    """One run. Values by node are NaN where it is cut off; velocities are 0 except in pipes."""

    inflow_lps: Numbers  # by step: demand and losses together
    row_means_lps: Numbers
    lowest_pressure_m: Numbers
    age_h: Numbers  # the mean over the last day
    peak_flow_lps: Numbers
    peak_velocity_ms: Numbers
    reversals_day: Numbers
    unsolved_steps: int


class Comparison(NamedTuple):
    supply: Supply
    step_s: int
    hourly: Outcome
    runs: list[Outcome]

    def by_run(self, field: str) -> Numbers:
        """A field of the stochastic outcomes, with a row for each run."""
        return np.array([getattr(run, field) for run in self.runs])


def compare_with_hourly(
    supply: Supply, scenario: Scenario, step_s: int, seed: int, runs: int, executor: Executor
) -> Comparison:
    """The hourly model gives each node its mean demand times one pattern for each type of day."""
    futures = [executor.submit(_run, supply, scenario, step_s, (run, seed)) for run in range(runs)]
    outcomes = [future.result() for future in futures]
    row_means = np.mean([outcome.row_means_lps for outcome in outcomes], axis=0)
    inflow = np.mean([outcome.inflow_lps for outcome in outcomes], axis=0)
    demand = inflow - supply.losses_share * row_means.sum()
    hours = demand.reshape(len(scenario.rest_days), 24, -1).mean(axis=2)
    for days in (scenario.rest_days, ~scenario.rest_days):
        if days.any():
            hours[days] = hours[days].mean(axis=0)
    pattern = np.repeat(hours.ravel() / max(hours.mean(), 1e-12), HOUR_S // step_s)
    hourly = _solve(supply, scenario, step_s, np.outer(row_means, pattern))
    return Comparison(supply, step_s, hourly, outcomes)


def _run(supply: Supply, scenario: Scenario, step_s: int, seed: tuple[int, ...]) -> Outcome:
    return _solve(supply, scenario, step_s, simulate_demand(scenario, step_s, seed).flows_lps)


def _solve(supply: Supply, scenario: Scenario, step_s: int, flows_lps: Numbers) -> Outcome:
    network, row_means = supply.network, flows_lps.mean(axis=1)
    losses = supply.losses_lps(float(row_means.sum()))
    has_feeds = supply.is_feed.any()

    def demands_at(time_s: int) -> Numbers:
        demands = losses + network.demands_at(time_s) * supply.is_feed if has_feeds else losses + 0
        step = (time_s + network.start_clock_s) % scenario.length_s // step_s
        demands[supply.nodes] += flows_lps[:, step]
        return demands

    with Engine(supply.source) as engine:
        run = engine.run(scenario.length_s - step_s, step_s, demands_at=demands_at, water_age=True)
    if not run.converged.any() or run.ages_h is None:
        raise MainswatchError(f"{network.name} does not converge with these demands.")
    area_m2 = np.where(network.is_pipe, np.pi / 4 * (network.diameters_mm / 1000) ** 2, np.inf)
    flows = run.flows_lps[run.converged]
    velocities = flows / 1000 / area_m2
    return Outcome(
        inflow_lps=flows_lps.sum(axis=0) + losses.sum(),
        row_means_lps=row_means,
        lowest_pressure_m=np.fmin.reduce(run.pressures_m, axis=0),
        age_h=run.ages_h[run.converged][-DAY_S // step_s :].mean(axis=0),
        peak_flow_lps=np.abs(flows).max(axis=0),
        peak_velocity_ms=np.abs(velocities).max(axis=0),
        reversals_day=count_reversals(velocities, scenario.settings.reversal_ms)
        / len(scenario.rest_days),
        unsolved_steps=int((~run.converged).sum()),
    )


def count_reversals(velocities_ms: Numbers, threshold_ms: float) -> Numbers:
    """For each column, how often the flow turned round; slower than the threshold it rests."""
    counts = np.zeros(velocities_ms.shape[1])
    for link, column in enumerate(velocities_ms.T):
        counts[link] = np.count_nonzero(np.diff(column[np.abs(column) > threshold_ms] > 0))
    return counts
