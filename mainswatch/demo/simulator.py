"""The village as it really is, solved step by step, and what its instruments make of it."""

from datetime import datetime
from functools import cache
from itertools import groupby

import numpy as np

from mainswatch.analytics.energy import hydraulic_kw
from mainswatch.analytics.signal import Times, Values
from mainswatch.demo.residents import Residents, customers
from mainswatch.demo.story import Leak, Story
from mainswatch.models.engine import Changes, Engine, ModelSource, Run, Snapshot, State
from mainswatch.models.engine.graph import mains_at_nodes_m
from mainswatch.site.calendar import ALL_TIME, SECOND_NS, from_ns, to_ns
from mainswatch.site.settings import Site
from mainswatch.store import Readings, Store

HISTORY_STEP_S = 900
LIVE_STEP_S = 10
LEVEL_SENSOR = "tank-level"

# The village leaks a little more than its site file allows for, and no model is exact.
_BACKGROUND_OVER_ALLOWANCE = 1.2
_ROUGHNESS_ERROR = 0.1
_LOGGER_OFFSET_M = 0.08
_NOISE_M = {"pressure": 0.02, "level": 0.003}
_NOISE_SHARE = {"flow": 0.006, "power": 0.015}
# The turbine's flow in l/s and its efficiency from water to wire; the bypass takes the rest.
_TURBINE_CURVE = ((0.3, 0.45, 0.7, 1.1, 1.6), (0.2, 0.4, 0.53, 0.58, 0.55))


class Simulator:
    """Goes on from the last stored tank level, or else from the start of the history."""

    def __init__(self, site: Site, store: Store, story: Story) -> None:
        assert site.model is not None
        self._site, self._story = site, story
        self._engine = Engine(ModelSource.of(site.model.file.read_bytes(), site.model.file.name))
        self._network = network = self._engine.network
        self._residents = Residents(network, site.calendar)
        self._usual_m = self._engine.solve(0, network.mean_demands_lps).pressures_m
        self._changes = cache(self._changes_with)
        self._state: State | None = None
        self._next_ns = to_ns(story.history_start)
        if last := store.series.extents([LEVEL_SENSOR], ALL_TIME).get(LEVEL_SENSOR):
            self._state = State({network.node("tank"): last.last_value})
            self._next_ns = last.last_ns + LIVE_STEP_S * SECOND_NS

    def close(self) -> None:
        self._engine.close()

    def readings_until(self, end: datetime, most_steps: int = 672) -> dict[str, Readings]:
        """The next readings whose steps are over by `end`, in stored units; empty if none are.

        Whole quarters of an hour get one reading, as in a logger's memory; the rest come fast.
        """
        quarter_ns, live_ns = HISTORY_STEP_S * SECOND_NS, LIVE_STEP_S * SECOND_NS
        left_ns, to_quarter_ns = to_ns(end) - self._next_ns, -self._next_ns % quarter_ns
        if not to_quarter_ns and left_ns >= quarter_ns:
            step_s, count = HISTORY_STEP_S, left_ns // quarter_ns
        else:
            step_s, count = LIVE_STEP_S, min(left_ns, to_quarter_ns or quarter_ns) // live_ns
        if count <= 0:
            return {}
        times_ns = self._next_ns + np.arange(min(count, most_steps)) * step_s * SECOND_NS
        self._next_ns = int(times_ns[-1]) + step_s * SECOND_NS
        demands = self._residents.demands_lps(times_ns, step_s)
        solved: list[Snapshot] = []
        for trouble, steps in groupby(times_ns.tolist(), self._trouble):
            rows = demands[len(solved) :][: len(list(steps))]
            solved += self._solve(rows, step_s, self._changes(*trouble))
        return self._measured(times_ns, Run.of(solved))

    def _trouble(self, time_ns: int) -> tuple[tuple[Leak, ...], bool]:
        story, moment = self._story, from_ns(time_ns)
        leaks = tuple(leak for leak in story.leaks if moment in leak.during)
        return leaks, moment in story.booster_failure

    def _solve(self, demands_lps: Values, step_s: int, changes: Changes) -> list[Snapshot]:
        def demands_at(time_s: int) -> Values:
            return demands_lps[time_s // step_s]

        last_s = (len(demands_lps) - 1) * step_s
        steps = self._engine.steps(last_s, step_s, 0, demands_at, changes, self._state)
        solved = [snapshot for snapshot, _ in steps]
        self._state = self._engine.advance(step_s, demands_at)
        return solved

    def _changes_with(self, leaks: tuple[Leak, ...], booster_failed: bool) -> Changes:
        """All leakage leaves through emitters, so it rises and falls with the pressure."""
        network = self._network
        losses_lps = self._background_lps()
        for leak in leaks:
            losses_lps[network.ends[network.link(leak.pipe)]] += leak.size_lps / 2
        error = np.random.default_rng(2).lognormal(0, _ROUGHNESS_ERROR, len(network.link_ids))
        return Changes(
            roughness=network.roughness * error,
            emitters=np.where(network.is_junction, losses_lps / np.fmax(self._usual_m, 1), np.nan),
            statuses={network.link("booster"): not booster_failed},
        )

    def _background_lps(self) -> Values:
        network, night = self._network, self._site.night
        nodes = [network.node(customer.node) for customer in customers()]
        connections = np.bincount(nodes, minlength=len(network.node_ids))
        at_50_m = night.mains_l_km_h * mains_at_nodes_m(network) / 1000
        at_50_m += (night.connection_l_h + night.dwelling_l_h) * connections
        pressure_factor = (np.fmax(self._usual_m, 0) / 50) ** night.n1_background
        return _BACKGROUND_OVER_ALLOWANCE * at_50_m * pressure_factor / 3600

    def _measured(self, times_ns: Times, run: Run) -> dict[str, Readings]:
        noise = np.random.default_rng(times_ns[0]).standard_normal
        offsets_m = np.random.default_rng(3).normal(0, _LOGGER_OFFSET_M, len(self._site.sensors))
        readings = {}
        for (name, sensor), offset_m in zip(self._site.sensors.items(), offsets_m, strict=True):
            values = self._true_values(sensor.kind, sensor.element or "", times_ns, run)
            values = values * (1 + _NOISE_SHARE.get(sensor.kind, 0) * noise(len(values)))
            values += _NOISE_M.get(sensor.kind, 0) * noise(len(values))
            values += offset_m if sensor.kind == "pressure" else 0
            sent = run.converged.copy()
            if name == self._story.dead_logger:
                sent &= times_ns < to_ns(self._story.logger_dies)
            readings[name] = Readings.of(times_ns[sent], values[sent].round(4))
        return readings

    def _true_values(self, kind: str, element: str, times_ns: Times, run: Run) -> Values:
        network = self._network
        if kind == "power":
            return self._turbine_kw(times_ns, run)
        if kind == "status":
            return run.is_open[:, network.link(element)].astype(float)
        if kind == "flow":
            return run.flows_lps[:, network.link(element)]
        return run.pressures_m[:, network.node(element)]

    def _turbine_kw(self, times_ns: Times, run: Run) -> Values:
        link, story = self._network.link("turbine"), self._story
        upstream, downstream = run.heads_m[:, self._network.ends[link]].T
        flow_lps = np.minimum(run.flows_lps[:, link], _TURBINE_CURVE[0][-1])
        efficiency = np.interp(flow_lps, *_TURBINE_CURVE, left=0.0)
        wears = (story.turbine_wears.start_ns, story.turbine_wears.end_ns)
        worn = np.interp(times_ns, wears, (0.0, story.worn_share))
        return efficiency * (1 - worn) * hydraulic_kw(flow_lps, upstream - downstream)
