"""One colour scheme for mail, console, Grafana and charts. Warm colours always mean a state."""

OK = "#2e7d4f"
WARNING = "#c77700"
CRITICAL = "#c62828"
UNKNOWN = "#7b8794"

MEASURED = "#1565c0"
MODELLED = "#7e57c2"
EXPECTED_BAND = "#b8c7d9"

NIGHT_USE = "#8fb8de"
BACKGROUND_LEAKAGE = "#4f6d8f"
BURSTS = "#e08a2e"

INK = "#1f2933"
MUTED = "#616e7c"
GRID = "#e4e7eb"
