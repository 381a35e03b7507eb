"""Engineering on time series, as pure functions: no I/O and no clock."""

from typing import TYPE_CHECKING

from mainswatch.exports import on_first_use

if TYPE_CHECKING:
    from mainswatch.analytics.signal import Fault, Signal

__all__ = ["Fault", "Signal"]

__getattr__ = on_first_use(__name__, {"Fault": "signal", "Signal": "signal"})
