"""A small village network under one tank, with loops, and its connections table."""

import numpy as np

_COLUMNS, _ROWS = 6, 4


def village_inp(times=""):
    nodes = [(x, y) for x in range(_COLUMNS) for y in range(_ROWS)]
    pipes = [((x, y), (x + 1, y)) for x, y in nodes if x + 1 < _COLUMNS]
    pipes += [((x, y), (x, y + 1)) for x, y in nodes if y + 1 < _ROWS and x in (0, 2, 4)]
    return "\n".join(
        [
            "[JUNCTIONS]",
            *(f"n{x}{y} {300 - x - y} 0.02 day" for x, y in nodes),
            "[RESERVOIRS]\ntank 340 level",
            "[PIPES]\nmain tank n00 400 150 0.5",
            *(f"p{n} n{a}{b} n{c}{d} 130 80 0.5" for n, ((a, b), (c, d)) in enumerate(pipes)),
            "[PATTERNS]\nday 0.5 1.5\nlevel 1 1.001 1.002",
            "[COORDINATES]\ntank -200 -200",
            *(f"n{x}{y} {130 * x} {130 * y}" for x, y in nodes),
            f"[TIMES]\n{times}\n[OPTIONS]\nUnits LPS\nHeadloss D-W\n[END]\n",
        ]
    )


def connections_csv(count=237):
    rng = np.random.default_rng(0)
    billed = rng.lognormal(np.log(70), 0.6, count).round()
    rows = [f"n{n % _COLUMNS}{n // _COLUMNS % _ROWS},{billed[n]:g}," for n in range(count)]
    return "\n".join(["node,billed_m3,type", *rows]) + "\n"
