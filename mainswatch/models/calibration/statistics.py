"""How well a model fits, in the figures of EPANET's calibration report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mainswatch.models.engine.toolkit import Floats


def error_statistics(observed: Floats, computed: Floats) -> dict[str, Any]:
    """Count, both means, mean absolute error and RMS error over the pairs that are known."""
    known = np.isfinite(observed) & np.isfinite(computed)
    if not known.any():
        unknown = dict.fromkeys(("observed_mean", "computed_mean", "mean_error", "rms_error"))
        return {"count": 0, **unknown}
    errors = computed[known] - observed[known]
    return {
        "count": int(known.sum()),
        "observed_mean": float(observed[known].mean()),
        "computed_mean": float(computed[known].mean()),
        "mean_error": float(np.abs(errors).mean()),
        "rms_error": float(np.sqrt(np.square(errors).mean())),
    }


def network_statistics(places: Mapping[str, tuple[Floats, Floats]]) -> dict[str, Any]:
    """The same over all places' (observed, computed) pairs, with the correlation of their means."""
    pairs = [np.asarray(pair, dtype=float) for pair in places.values()]
    whole = error_statistics(*np.hstack([np.zeros((2, 0)), *pairs]))
    each = [row for row in (error_statistics(*pair) for pair in pairs) if row["count"]]
    means = np.array([(row["observed_mean"], row["computed_mean"]) for row in each])
    varied = len(means) > 1 and bool(np.ptp(means, axis=0).min() > 1e-9)
    return {**whole, "correlation": float(np.corrcoef(means.T)[0, 1]) if varied else None}
