"""The IWA water balance. Volumes are in m³ over one period."""

from dataclasses import dataclass

DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Balance:
    """Input = billed + unbilled authorised + apparent losses + real losses."""

    days: float
    input: float
    billed: float
    unbilled: float = 0.0
    theft: float = 0.0
    meter_error: float = 0.0

    @property
    def apparent_losses(self) -> float:
        return self.theft + self.meter_error

    @property
    def real_losses(self) -> float:
        return self.input - self.billed - self.unbilled - self.apparent_losses

    @property
    def nrw(self) -> float:
        """Non-revenue water."""
        return self.input - self.billed

    @property
    def nrw_percent(self) -> float | None:
        return 100 * self.nrw / self.input if self.input > 0 else None

    def nrw_m3_km_year(self, mains_km: float) -> float:
        return self.nrw / mains_km / self.days * DAYS_A_YEAR

    def l_connection_day(self, volume: float, connections: int) -> float:
        return 1000 * volume / connections / self.days
