"""How large a rise must be to raise an alarm. Flows are shares of the zone's mean inflow.

The numbers were fitted on measured districts; docs/leak-detection.md says how.
"""

import numpy as np

from mainswatch.analytics.detection.clock import QUARTERS
from mainswatch.analytics.detection.robust import Array
from mainswatch.analytics.detection.watch import Watch
from mainswatch.site.detection import Detection

# Hours that a step must have lasted, and how much more it must then stand out.
STEP_SPANS = {46: 1.5, 68: 1.0}
# Hours that a burst must have lasted, and its least size in units of the setting `burst_share`.
BURST_SPANS = {2: 8.0, 3: 6.0, 4: 5.0, 6: 3.3, 8: 2.0, 10: 1.0, 14: 1.0, 22: 1.0}
# The same for a burst that is raised on its second reading, and in units of the hour's noise.
SUDDEN_SIZE = 16.0
SUDDEN_SIGMAS = 8.0
# What a drop in pressure leaves of a burst's least size, and of its margin over the noise. The
# margin gives way less, since a peak in use lowers the pressure too.
SIZE_WITH_PRESSURE = 0.4
MARGIN_WITH_PRESSURE = 0.8
# Two readings are little to go by, and a small zone's peaks are steep.
SUDDEN_SIZE_WITH_PRESSURE = 0.65

_LEAST_STEP = 0.04
_STEP_DOUBTS = 1.5
_CREEP_DOUBTS = 1.7
_BURST_SIGMAS = 6.0
# The doubt at which a zone counts as restless, and its margin has doubled.
_RESTLESS = 0.07
_MOST_WARINESS = 6.0
_UNREST_PER_ALARM = 3.0
_UNREST_HALF_LIFE_DAYS = 20.0


def doubt(swing: Array, uneven_hours: Array, uneven_days: Array | float = 0.0) -> Array:
    """How far use alone may have moved the level.

    A leak lifts every hour and every day alike and use does not, so the variances of the rise
    among them count as well as the zone's usual swing.
    """
    return np.sqrt(0.29 * swing**2 + 0.16 * uneven_hours + 0.07 * uneven_days)


def urgent_lps(settings: Detection, mean_lps: float) -> float:
    """From this size on, a rise is worth calling someone out for.

    A tenth under the settings, since a first estimate of a rise of just that size may fall short.
    """
    return 0.9 * min(settings.urgent_share * mean_lps, settings.urgent_lps)


def unrest(watch: Watch) -> float:
    """1, and more after each recent alarm: a season may be setting in."""
    ages_days = (max(watch.day - raised / QUARTERS, 0) for raised in watch.alarm_times)
    return 1 + _UNREST_PER_ALARM * sum(0.5 ** (age / _UNREST_HALF_LIFE_DAYS) for age in ages_days)


def step_share(doubt: Array, unrest: Array) -> Array:
    return _LEAST_STEP + _STEP_DOUBTS * doubt * _wariness(doubt * unrest)


def creep_share(doubt: Array, unrest: Array) -> Array:
    """On top of the setting `creep_share`."""
    return _STEP_DOUBTS * _CREEP_DOUBTS * doubt * _wariness(_CREEP_DOUBTS * doubt * unrest)


def burst_share(hours: Array, precision: Array, swing: Array, unrest: Array) -> Array:
    """`precision` is the sum of 1/noise² over the span's hours."""
    # Hours in a row err together, so a span gains less from its length than chance would give.
    error = np.sqrt(np.sqrt(hours) / precision + (2 * swing) ** 2)
    return _BURST_SIGMAS * error * np.minimum(_wariness(1.6 * swing * unrest), _MOST_WARINESS / 2)


def _wariness(doubt: Array) -> Array:
    """The swings of a restless zone have long tails, so its margin grows faster than its doubt."""
    return np.minimum(1 + (doubt / _RESTLESS) ** 3, _MOST_WARINESS)
