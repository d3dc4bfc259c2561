"""Other ways to the same codes, for benchmarks/rivals.py. Each is `solve(spec, iterations, ...)`.

They share the designer's fast operator and its starting point. `tune.py` finds their settings.
"""

from pathlib import Path

from rival_methods import box, circle, coordinate

RIVALS = {
    "pymanopt, rounded": circle.solve,
    "box relaxation": box.solve,
    "coordinate descent": coordinate.solve,
    "coordinate descent, annealed": coordinate.solve,
}
SETTINGS_FILE = Path(__file__).with_name("settings.json")

# A stop band can be bought with either, so all are held to what `deep` may spend.
MOST_RIPPLE_DB, LEAST_EFFICIENCY_DB = 0.5, -3.1
