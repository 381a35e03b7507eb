"""The model as the book has corrected it, solved and linearised for some days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mainswatch.models.calibration.linear import bores_for, pipe_losses_m, sensitivity
from mainswatch.models.engine import Changes, Engine, Snapshot
from mainswatch.models.engine.toolkit import Floats, Indices, Mask
from mainswatch.models.leak_account.book import Book, Cause
from mainswatch.models.leak_account.days import MeanDay, MeanState, ZonePlan


@dataclass(frozen=True, eq=False)
class DaySlopes:
    """A row for each witness in each spell, and one for each day's constant inflow."""

    day: Indices
    spell: Indices
    witness: Indices
    """-1 in the rows of constant inflow."""
    is_night: Mask
    share_of_day: Floats
    misfit: Floats
    """Measured less modelled."""
    per_outflow: Floats
    """Per l/s that moves from all the zone's demands to one of its nodes."""
    per_hole: Floats
    """The same through a hole, whose flow follows the pressure."""
    per_demand: Floats
    """Per doubling of a node's share of the demand."""
    per_resistance: Floats
    """Per unit of a link's log resistance."""
    per_setting: Floats
    """Per metre at a regulating valve."""
    per_opening: Floats
    """Per l/s down the gradient through a link that is shut."""
    per_head: Floats
    """Per metre in each tank and reservoir."""
    per_inflow: Floats
    """Per doubling of all the zone's demands."""


class ZoneModel:
    def __init__(self, engine: Engine, plan: ZonePlan) -> None:
        self.engine, self.plan, self.network = engine, plan, engine.network
        points = [plan.layout.points[n] for n in plan.witnesses]
        self._at = np.array([point.index for point in points], np.intp)
        self._signs = np.array([point.sign for point in points], float)
        self.valves = plan.links[np.isin(self.network.link_kinds[plan.links], ("prv", "psv"))]
        self.sources = np.flatnonzero(~self.network.is_junction)
        sizes = len(plan.links), len(plan.nodes), len(plan.nodes), len(self.valves)
        self.correction_count, self._cuts = sum(sizes), np.cumsum(sizes)[:-1]

    def parts(self, corrections: Floats) -> list[Floats]:
        """Log resistances, constant outflows, shares of demand, and valves' settings."""
        return np.split(corrections, self._cuts)

    def misfit(self, book: Book, days: Sequence[MeanDay]) -> Floats | None:
        """That of `slopes`, at a fraction of the cost."""
        rows = []
        for day in days:
            for spell in day.spells:
                if (state := self._solve(book, day.number, spell)) is None:
                    return None
                rows.append(self._misfit(book, day.number, spell, state[0]))
            rows.append(np.array([self._constant_misfit(book, day)]))
        misfit = np.concatenate(rows)
        return misfit[~np.isnan(misfit)]

    def slopes(self, book: Book, days: Sequence[MeanDay]) -> DaySlopes | None:
        """None if the corrected model does not solve, or cuts anybody off."""
        blocks: list[list] = []
        for position, day in enumerate(days):
            for spell in day.spells:
                if (state := self._solve(book, day.number, spell)) is None:
                    return None
                count, misfit = len(self._at), self._misfit(book, day.number, spell, state[0])
                about = (
                    position,
                    len(blocks),
                    np.arange(count),
                    spell.is_night,
                    spell.share_of_day,
                )
                columns = [np.broadcast_to(value, count) for value in about]
                blocks.append([*columns, misfit, *self._linearised(spell, *state)])
            about = (position, len(blocks), np.array(-1), True, 1.0)
            columns = [np.array([value]) for value in (*about, self._constant_misfit(book, day))]
            tables = [np.zeros_like(table[:1]) for table in blocks[-1][6:]]
            tables[0][:] = tables[1][:] = 1.0
            blocks.append(columns + tables)
        stacked = [np.concatenate(column) for column in zip(*blocks, strict=True)]
        is_known = ~np.isnan(stacked[5])
        return DaySlopes(*(column[is_known] for column in stacked))

    def _solve(
        self, book: Book, day: int, spell: MeanState
    ) -> tuple[Snapshot, Changes, Floats] | None:
        plan, network = self.plan, self.network
        resistances, outflows, shares, settings = self.parts(book.corrections)
        own = np.maximum(spell.demands_lps[plan.nodes], 1e-12)
        moved = outflows + shares * own
        for cause in book.causes:
            if cause.kind != "logger" and (size := cause.size(day)):
                ends = plan.pipe_ends[cause.place]
                np.add.at(moved, ends, size / 2 * drawn_share(cause, spell, ends))
        demands = spell.demands_lps.copy()
        demands[plan.nodes] += moved - moved.sum() * own / own.sum()
        held = {
            valve: spell.changes.settings.get(valve, network.settings[valve]) + offset
            for valve, offset in zip(self.valves.tolist(), settings, strict=True)
            if valve in spell.changes.settings or not network.is_controlled[valve]
        }
        changes = replace(
            spell.changes,
            diameters_mm=bores_for(network, plan.links, resistances),
            statuses={link: not network.is_open[link] for link in book.shut}
            | dict(spell.changes.statuses),
            settings={**spell.changes.settings, **held},
        )
        solved = self.engine.solve(spell.time_s, demands, changes)
        is_cut = solved.cut_off[plan.nodes].sum() > plan.layout.usual.cut_off[plan.nodes].sum()
        return (solved, changes, own) if solved.converged and not is_cut else None

    def _misfit(self, book: Book, day: int, spell: MeanState, solved: Snapshot) -> Floats:
        loggers, meters = np.split(self._at, [self.plan.logger_count])
        read = np.concatenate([solved.pressures_m[loggers], solved.flows_lps[meters]]) * self._signs
        for cause in book.causes:
            if cause.kind == "logger":
                read[cause.place] += cause.size(day)
        return spell.observed - read

    def _constant_misfit(self, book: Book, day: MeanDay) -> float:
        leaks_lps = sum(cause.size(day.number) for cause in book.causes if cause.kind == "leak")
        return day.constant_lps - leaks_lps - self.parts(book.corrections)[1].sum()

    def _linearised(
        self, spell: MeanState, solved: Snapshot, changes: Changes, own_lps: Floats
    ) -> list[Floats]:
        plan, network, signs = self.plan, self.network, self._signs[:, None]
        found = sensitivity(network, changes, solved, *np.split(self._at, [plan.logger_count]))
        drawn = found.per_outflow[:, plan.nodes] * signs
        per_inflow = drawn @ own_lps
        per_outflow = drawn - per_inflow[:, None] / own_lps.sum()
        losses_m = np.nan_to_num(pipe_losses_m(network, changes, solved.flows_lps))[plan.links]
        downhill = -np.sign(np.nan_to_num(np.diff(solved.heads_m[network.ends[plan.links]])))
        return [
            per_outflow,
            per_outflow * spell.orifice_factors,
            per_outflow * own_lps,
            found.per_loss[:, plan.links] * signs * losses_m,
            found.per_setting[:, self.valves] * signs,
            found.per_flow[:, plan.links] * signs * downhill.T,
            found.per_head[:, self.sources] * signs,
            per_inflow,
        ]


def drawn_share(cause: Cause, spell: MeanState, nodes: Indices) -> Floats | float:
    if cause.kind == "leak":
        return spell.orifice_factors[nodes]
    return cause.night_share if spell.is_night else 1.0
