"""Made-up looped networks, written as .inp text in any flow unit and either friction formula."""

from dataclasses import dataclass, field, replace

import numpy as np

LPS_PER_UNIT = {"LPS": 1.0, "CMH": 1 / 3.6, "LPM": 1 / 60, "GPM": 0.0630902, "CFS": 28.31685}
SOURCE = "R"


@dataclass(frozen=True)
class Pipe:
    start: str
    end: str
    length_m: float
    diameter_mm: float
    roughness: float
    minor_loss: float = 0.0
    shut: bool = False


@dataclass(frozen=True)
class Streets:
    formula: str
    units: str
    elevation_m: dict[str, float]
    demand_lps: dict[str, float]
    places: dict[str, tuple[float, float]]
    pipes: dict[str, Pipe]
    source_head_m: float = 285.0
    pattern: tuple[float, ...] = field(default=(1.0,))

    def with_pipes(self, names: list[str], **values: float) -> "Streets":
        changed = {name: replace(self.pipes[name], **values) for name in names}
        return replace(self, pipes=self.pipes | changed)

    def tree(self) -> dict[str, tuple[str, str]]:
        """Each junction's feeding (pipe, node), nearest to the source first."""
        feeds: dict[str, tuple[str, str]] = {}
        queue = [SOURCE]
        for node in queue:
            for name, pipe in self.pipes.items():
                other = {pipe.start: pipe.end, pipe.end: pipe.start}.get(node)
                if other and other not in queue:
                    feeds[other] = (name, node)
                    queue.append(other)
        return feeds

    def inp(self) -> bytes:
        per_flow = LPS_PER_UNIT[self.units]
        per_m, per_mm = (0.3048, 25.4) if self.units in ("GPM", "CFS") else (1.0, 1.0)
        per_wall = per_m if self.formula == "D-W" else 1.0
        lines = ["[TITLE]", "Simulated streets", "[JUNCTIONS]"]
        for node, height in self.elevation_m.items():
            lines.append(f"{node} {height / per_m:.5f} {self.demand_lps[node] / per_flow:.8f} day")
        lines += ["[RESERVOIRS]", f"{SOURCE} {self.source_head_m / per_m:.5f}", "[PIPES]"]
        lines += [
            f"{name} {p.start} {p.end} {p.length_m / per_m:.4f} {p.diameter_mm / per_mm:.6f} "
            f"{p.roughness / per_wall:.6f} {p.minor_loss} {'Closed' if p.shut else 'Open'}"
            for name, p in self.pipes.items()
        ]
        lines += ["[PATTERNS]", *(f"day {factor}" for factor in self.pattern), "[COORDINATES]"]
        lines += [f"{node} {x:.1f} {y:.1f}" for node, (x, y) in self.places.items()]
        lines += ["[OPTIONS]", f"Units {self.units}", f"Headloss {self.formula}", "Accuracy 1e-5"]
        return "\n".join([*lines, "[TIMES]", "Duration 24:00", "[END]", ""]).encode()


def streets(
    junctions: int,
    pipes: int,
    seed: int,
    formula: str = "D-W",
    units: str = "LPS",
    total_lps: float = 2.0,
) -> Streets:
    """A bent grid fed at one corner: a tree of mains that narrow outward, and links across it."""
    random = np.random.default_rng(seed)
    width = int(np.ceil(np.sqrt(junctions)))
    cells = {f"J{n + 1}": np.array(divmod(n, width)) for n in range(junctions)}
    places = {node: tuple(170 * cell + random.uniform(-35, 35, 2)) for node, cell in cells.items()}
    places[SOURCE] = (-200.0, -200.0)
    apart = {(a, b): np.abs(cells[a] - cells[b]) for a in cells for b in cells if a < b}
    straight = [pair for pair, steps in apart.items() if steps.sum() == 1]
    diagonal = [pair for pair, steps in apart.items() if steps.sum() == 2 and steps.max() == 1]
    ends = [(SOURCE, "J1")]
    for node in list(cells)[1:]:
        earlier = [p for p in straight if node in p]
        inward = [p for p in earlier if min(cells[n].sum() for n in p) < cells[node].sum()]
        ends.append(inward[random.integers(len(inward))])
    spare = [straight[n] for n in random.permutation(len(straight)) if straight[n] not in ends]
    ends += (spare + diagonal)[: pipes - len(ends)]
    network = {}
    for n, (start, end) in enumerate(ends):
        outward = cells[end].sum() / (2 * width - 2)
        bore = 200.0 if n == 0 else 150.0 if outward < 0.4 else 100.0 if outward < 0.8 else 80.0
        length = round(float(np.hypot(*np.subtract(places[start], places[end]))), 1)
        network[f"P{n + 1}"] = Pipe(start, end, length, bore, 0.1 if formula == "D-W" else 135.0)
    shares = random.uniform(0.3, 1.7, junctions)
    demands = dict(zip(cells, (total_lps * shares / shares.sum()).tolist(), strict=True))
    heights = {
        node: round(235 - 1.2 * c.sum() + random.uniform(-3, 3), 2) for node, c in cells.items()
    }
    return Streets(formula, units, heights, demands, places, network)
