"""What is known of a pipe's wall before anything is measured, and the sizes that pipes come in."""

import re
import unicodedata
from bisect import bisect_left

from mainswatch.models.calibration.headloss import equivalent_roughness

# Last year of each column of FIRST_GUESS_K_MM; the last column is open-ended.
_PERIOD_ENDS = (1950, 1960, 1970, 1980, 1990, 2000)

# Darcy-Weisbach roughness in mm. A material older than its first figure takes that figure.
FIRST_GUESS_K_MM: dict[str, tuple[float, ...]] = {
    "cast iron": (11, 10, 8, 6, 3, 2.5, 1.5),
    "steel": (12.1, 10.1, 8.1, 6.1, 5, 4, 2.1),
    "PE": (0.24, 0.24, 0.22, 0.19, 0.17, 0.14, 0.11),
    "PVC": (0.29, 0.29, 0.29, 0.28, 0.27, 0.26, 0.25),
}
FIRST_GUESS_C = {"PE": 150.0, "PVC": 150.0, "lined iron": 135.0, "ductile iron": 125.0}

_SPELLINGS = {
    "cast iron": "castiron ci cip greyiron grayiron greycastiron gg lt litina sedalitina",
    "steel": "steel st oc ocel stahl",
    "PE": "pe hdpe mdpe ldpe pehd pe80 pe100 pe100rc polyethylene",
    "PVC": "pvc upvc pvcu",
    "lined iron": "linediron linedcastiron cicl dicl",
    "ductile iron": "ductileiron ductile di dip ggg tlt tvarnalitina",
}
_MATERIALS = {word: name for name, words in _SPELLINGS.items() for word in words.split()}

# Nominal sizes, and the outside diameters by which plastic pipes are entered in many records.
STANDARD_SIZES_MM = (
    *(20, 25, 32, 40, 50, 63, 65, 80, 90, 100, 110, 125, 140, 150, 160, 200, 225, 250, 300),
    *(350, 400, 450, 500, 600, 700, 800, 900, 1000, 1200, 1400, 1600),
)


def material_named(text: str) -> str | None:
    """The tables' name for a material as records spell it; None if they do not have it."""
    return _MATERIALS.get(re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower()))


def first_guess(formula: str, material: str, year: int | None, diameter_mm: float) -> float:
    """Roughness under the model's formula, converted where only the other table has the material.

    An unknown year counts as the middle of the table.
    """
    if material in FIRST_GUESS_C and (formula == "H-W" or material not in FIRST_GUESS_K_MM):
        return equivalent_roughness(formula, "H-W", diameter_mm, FIRST_GUESS_C[material])
    column = len(_PERIOD_ENDS) // 2 if year is None else bisect_left(_PERIOD_ENDS, year)
    return equivalent_roughness(formula, "D-W", diameter_mm, FIRST_GUESS_K_MM[material][column])


def nearest_standard_size_mm(diameter_mm: float) -> int:
    return min(STANDARD_SIZES_MM, key=lambda size: abs(size - diameter_mm))
