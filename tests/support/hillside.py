"""A village under a tank, with plots above it and a valley behind a reducing valve."""

from tests.support.sites import write_site

HILLSIDE = """
[JUNCTIONS]
fork 305 0
church 319 1 day
square 300 2 day
plot-low 325 0
plot-high 345 0
shaft 280 0
below 280 0
mill 270 3 day
[TANKS]
tank 345.5 3 0 3.3 60 0
[PIPES]
main tank fork 500 150 130
p-church fork church 400 100 130
p-square fork square 300 100 130
p-ring church square 600 80 130
p-plots plot-low church 200 80 130
p-top plot-low plot-high 200 80 130
p-valley square shaft 500 100 130
p-mill below mill 300 100 130
[VALVES]
prv shaft below 100 PRV 30
[TAGS]
NODE square hydrant
NODE mill hydrant
[PATTERNS]
day 0.3 0.3 0.3 0.3 0.3 0.3 1 1 1 1 1 1 1 1 1 1 1 1 2 2 2 1 1 1
[TIMES]
DURATION 24:00
[OPTIONS]
UNITS LPS
[COORDINATES]
tank 0 9
fork 0 6
church 2 6
square 0 4
plot-low 3 7
plot-high 4 8
shaft 0 2
below 0 1.8
mill 0 0
[END]
"""
_SITE = """
[model]
file = "network.inp"

[sensors.in]
kind = "flow"
element = "main"

[zones.village]
inflows = ["in"]
"""


def hillside(folder, settings="", model=HILLSIDE):
    """`settings` go on from the table of the zone `village`."""
    (folder / "network.inp").write_text(model, encoding="utf-8")
    return write_site(folder, _SITE + settings)
