"""What a fitted hydrant test gives reason to suspect, in words. None where it is ordinary."""

from mainswatch.models.calibration.roughness import nearest_standard_size_mm
from mainswatch.models.calibration.section_fit import NOTABLE_BORE_CHANGE

NOTABLE_HEIGHT_M = 0.5
_POOR_FIT_M = 1.0


def section_finding(recorded_mm: float, bore: float, throttle: float, ratio: float) -> str | None:
    if throttle:
        return (
            f"A throttled valve is suspected: the section loses {ratio:.1f} times what the record "
            "gives. If all its valves are open, it is blocked or far narrower than on record."
        )
    if abs(bore - 1) < NOTABLE_BORE_CHANGE:
        return None
    fitted_mm = recorded_mm * bore
    sizes = (
        f"than on record: {fitted_mm:.0f} mm, not {recorded_mm:.0f} mm "
        f"(nearest standard size DN {nearest_standard_size_mm(fitted_mm)})."
    )
    if bore > 1:
        return f"The pipe is wider {sizes}"
    return f"The pipe is narrower {sizes} A throttled valve would look the same."


def height_finding(rise_m: float) -> str | None:
    if abs(rise_m) < NOTABLE_HEIGHT_M:
        return None
    direction = "higher" if rise_m > 0 else "lower"
    return (
        f"The height is wrong: the hydrant stands {abs(rise_m):.2f} m {direction} than on record."
    )


def level_finding(rise_m: float) -> str | None:
    if not rise_m:
        return None
    return (
        f"At no flow most hydrants read {abs(rise_m):.2f} m {'more' if rise_m > 0 else 'less'} "
        "than the model gives, so its sources were moved by that. Check their level during the "
        "tests, and the gauge's zero and height."
    )


def curve_finding(worst_error_m: float) -> str | None:
    if worst_error_m < _POOR_FIT_M:
        return None
    return (
        f"No fit: a reading is still off by {worst_error_m:.1f} m. Check the readings, the "
        "hydrant's loss, and which links were shut."
    )
