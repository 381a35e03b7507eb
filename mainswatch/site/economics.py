"""`[economics]`: what water and energy are worth."""

from mainswatch.site.fields import NonNegative, Positive, Section


class Economics(Section):
    """Prices, all in one currency. Figures that need a price left out here stay unknown."""

    currency: str = "EUR"
    """Shown beside every sum of money."""
    water_cost_m3: NonNegative | None = None
    """What one more m³ costs to supply."""
    energy_price_kwh: NonNegative | None = None
    """What a recovered kWh earns or saves."""
    co2_kg_kwh: NonNegative | None = None
    """CO₂ avoided per recovered kWh."""
    survey_cost_km: Positive | None = None
    """Cost of a leak survey per km of mains."""
    economic_factor: Positive | None = None
    """EI of the economic index, 0.5 to 1.5 by treatment and pumping."""
