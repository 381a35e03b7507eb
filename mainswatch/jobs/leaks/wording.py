"""What a leak alarm says: since when, how much, and what it costs."""

from datetime import datetime

from mainswatch.alerts.wording import clock, day_name, money, number
from mainswatch.analytics.detection.watch import Rise
from mainswatch.site.settings import Site

M3D_PER_LPS = 86.4


def describe(
    site: Site,
    zone: str,
    rise: Rise,
    began: datetime,
    ended: datetime | None,
    left_at: datetime | None,
) -> str:
    calendar = site.calendar
    size, since = f"{number(rise.size_lps)} l/s", clock(began, calendar)
    if not rise.step_lps:
        since = f"about {day_name(calendar.date_of(began))}"
    if rise.neighbour:
        return (
            f"Since {since}, {zone} takes {size} more and {rise.neighbour} about as much less. "
            "A boundary valve has probably been moved; this is not counted as a leak."
        )
    what = "Burst" if rise.kind == "burst" else "Leak" if rise.step_lps else "Slowly growing leak"
    sentences = [
        f"{what} in {zone} since {since}: {size} above normal, "
        f"{daily_loss(site, zone, rise.size_lps)}."
    ]
    if rise.pressure_drop_m is not None:
        sentences.append(f"Pressure fell by {number(rise.pressure_drop_m, 1)} m with it.")
    if ended:
        sentences.append(f"The flow fell back on {clock(ended, calendar)}.")
    elif rise.is_accepted:
        sentences.append("The site file now accepts this flow as normal.")
    elif left_at:
        sentences.append(f"Still running on {clock(left_at, calendar)}, where the backfill ended.")
    return " ".join(sentences)


def daily_loss(site: Site, zone: str, size_lps: float) -> str:
    """`43 m³ a day`, and what that costs if water has a price."""
    volume_m3, price = size_lps * M3D_PER_LPS, site.water_cost_m3(zone)
    cost = "" if price is None else f" costing {money(volume_m3 * price, site.economics.currency)}"
    return f"or {number(volume_m3)} m³ a day{cost}"
