"""The street plan of Lipnov, an invented village on a slope above a river.

The old village lies along the main road, round a green. A booster lifts water to the houses on
the hill, and a shaft with a turbine and a reducing valve lets it down to the riverside.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

VILLAGE, HILL, RIVERSIDE = ZONES = ("village", "hill", "riverside")

Place = tuple[float, float]

_PIPE_M = 70
# Metres east and north. These junctions have names; those between them are numbered.
_CORNERS: dict[str, Place] = {
    "tank": (30, 1090),
    "top": (190, 560),
    "west-end": (-150, 235),
    "crossroads": (150, 300),
    "green-west": (380, 310),
    "church": (610, 385),
    "inn": (620, 240),
    "green-east": (830, 320),
    "chapel": (1030, 300),
    "east-end": (1430, 130),
    "school": (420, 560),
    "cemetery": (385, 690),
    "orchard": (650, 580),
    "care-home": (900, 530),
    "barns": (400, 70),
    "forge": (650, 50),
    "farm": (900, 90),
    "pond": (1190, -30),
    "booster-in": (955, 610),
    "booster-out": (970, 640),
    "hill-foot": (1030, 750),
    "quarry": (960, 900),
    "hill-top": (1080, 1040),
    "forest": (850, 1080),
    "vineyard": (1330, 950),
    "spring": (1260, 800),
    "lookout": (1520, 1020),
    "shaft-in": (560, -205),
    "shaft-mid": (548, -230),
    "shaft-out": (536, -255),
    "bridge": (480, -385),
    "weir": (20, -540),
    "willows": (260, -440),
    "square": (720, -430),
    "sawmill": (960, -520),
    "ford": (1190, -680),
    "meadow": (490, -610),
    "playground": (730, -640),
    "boathouse": (440, -800),
}
_HEIGHTS_BY_NORTHING = ((-800, -380, -240, 50, 580, 740, 1100), (304, 320, 329, 346, 361, 371, 384))


class Street(NamedTuple):
    """`way` holds corners by name, and the bends between them."""

    name: str
    zone: str
    diameter_mm: int
    roughness_mm: float
    houses_km: int
    way: tuple[str | Place, ...]


STREETS = (
    Street("Tank", VILLAGE, 150, 1.5, 0, ("tank", (60, 880), (150, 730), "top")),
    Street("Linden", VILLAGE, 100, 3, 70, ("top", (185, 420), "crossroads")),
    Street("West", VILLAGE, 80, 3, 80, ("crossroads", (0, 285), "west-end")),
    Street("Main", VILLAGE, 100, 3, 100, ("crossroads", "green-west")),
    Street("Green", VILLAGE, 80, 3, 90, ("green-west", (480, 365), "church", "green-east")),
    Street("Market", VILLAGE, 80, 3, 90, ("green-west", (490, 258), "inn", "green-east")),
    Street("East", VILLAGE, 80, 3, 85, ("green-east", "chapel", (1250, 235), "east-end")),
    Street("Orchard", VILLAGE, 80, 1.5, 70, ("top", "school", "orchard", "care-home")),
    Street("Chapel", VILLAGE, 55, 0.2, 60, ("care-home", (1000, 430), "chapel")),
    Street("School", VILLAGE, 55, 0.2, 60, ("green-west", (385, 440), "school", "cemetery")),
    Street("Church", VILLAGE, 55, 0.2, 70, ("church", "orchard")),
    Street("Barn", VILLAGE, 80, 3, 65, ("crossroads", (215, 135), "barns", "forge")),
    Street("Farm", VILLAGE, 55, 0.2, 65, ("forge", "farm", (1005, 185), "chapel")),
    Street("Forge", VILLAGE, 80, 3, 70, ("inn", "forge")),
    Street("Pond", VILLAGE, 55, 0.2, 55, ("farm", (1040, -5), "pond")),
    Street("Lift", VILLAGE, 80, 0.15, 0, ("care-home", "booster-in")),
    Street("Mill", VILLAGE, 100, 0.2, 0, ("forge", (625, -90), "shaft-in")),
    Street("Climb", HILL, 80, 0.15, 0, ("booster-out", "hill-foot")),
    Street("Crescent", HILL, 80, 0.15, 90, ("hill-foot", "quarry", "hill-top", "vineyard")),
    Street("Spring", HILL, 55, 0.15, 90, ("hill-foot", (1150, 755), "spring", "vineyard")),
    Street("Terrace", HILL, 55, 0.15, 95, ("quarry", (1120, 895), "spring")),
    Street("Forest", HILL, 55, 0.15, 60, ("hill-top", (970, 1090), "forest")),
    Street("Lookout", HILL, 55, 0.15, 60, ("vineyard", (1430, 965), "lookout")),
    Street("Bridge", RIVERSIDE, 100, 0.2, 0, ("shaft-out", "bridge")),
    Street("Weir", RIVERSIDE, 80, 1.5, 95, ("bridge", "willows", (130, -470), "weir")),
    Street("River", RIVERSIDE, 80, 1.5, 115, ("bridge", "square", "sawmill", "ford")),
    Street("Meadow", RIVERSIDE, 55, 0.2, 105, ("willows", (320, -580), "meadow", "playground")),
    Street("Sawmill", RIVERSIDE, 55, 0.2, 95, ("playground", (870, -625), "sawmill")),
    Street("Boat", RIVERSIDE, 80, 1.5, 95, ("bridge", "meadow", "boathouse")),
    Street("Sports", RIVERSIDE, 55, 0.2, 95, ("square", "playground")),
)


class Pipe(NamedTuple):
    name: str
    ends: tuple[str, str]
    length_m: float
    street: Street


@dataclass
class Plan:
    places: dict[str, Place] = field(default_factory=lambda: dict(_CORNERS))
    pipes: dict[str, Pipe] = field(default_factory=dict)

    def mains_km(self, zone: str) -> float:
        return sum(p.length_m for p in self.pipes.values() if p.street.zone == zone) / 1000


def elevation_m(place: Place) -> float:
    east, north = place
    return round(float(np.interp(north, *_HEIGHTS_BY_NORTHING)) + 1.5 * math.sin(east / 230), 1)


@cache
def village_plan() -> Plan:
    """Each street as a smooth line of pipes, named by the street and counted along it."""
    plan = Plan()
    for street in STREETS:
        nodes = [str(street.way[0])]
        for corner, between in _stretches(street):
            for place in between:
                nodes.append(f"J{len(plan.places) - len(_CORNERS) + 1}")
                plan.places[nodes[-1]] = place
            nodes.append(corner)
        for number, ends in enumerate(pairwise(nodes), start=1):
            length_m = round(math.dist(*(plan.places[end] for end in ends)), 1)
            name = f"{street.name}-{number}"
            plan.pipes[name] = Pipe(name, ends, length_m, street)
    return plan


def _stretches(street: Street) -> list[tuple[str, list[Place]]]:
    """Each corner after the first, with the evenly spaced places that lead up to it."""
    points = np.array([_CORNERS[p] if isinstance(p, str) else p for p in street.way], float)
    along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    slopes = np.gradient(points, along, axis=0)
    corners = [n for n, point in enumerate(street.way) if isinstance(point, str)]
    stretches = []
    for first, last in pairwise(corners):
        count = max(round((along[last] - along[first]) / _PIPE_M), 1)
        at = np.linspace(along[first], along[last], count + 1)[1:-1]
        # A cubic Hermite curve through the points.
        n = np.searchsorted(along, at) - 1
        span = (along[n + 1] - along[n])[:, None]
        t = (at - along[n])[:, None] / span
        places = points[n] + (points[n + 1] - points[n]) * t**2 * (3 - 2 * t)
        places += span * t * (1 - t) * (slopes[n] * (1 - t) - slopes[n + 1] * t)
        stretches.append((str(street.way[last]), [(x, y) for x, y in places.round().tolist()]))
    return stretches
