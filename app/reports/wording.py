"""Names and numbers as a chart's reader would write them."""

import math

_NAMES = {
    "lower": "Lower bound",
    "weighted_lower": "Weighted lower bound",
    "improved_upper": "Improved upper bound",
    "upper": "Upper bound",
    "own_kernel": "Own kernel",
    "generalized_pareto": "Generalized Pareto",
    "single_pareto": "Single-parameter Pareto",
}


def plain(name: str) -> str:
    """A method, measure or law of the API in plain words."""
    return _NAMES.get(name) or name.replace("_", " ").capitalize()


def amount(value: float, digits: int = 10, error: float = 0.0) -> str:
    """To `digits` significant digits, with thousands separators, and with an exponent only where it is far shorter.

    No digit is written that `error` could change.
    """
    if error > 0:
        value = round(value, math.floor(-math.log10(2 * error)))
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e13:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{float(mantissa):.{digits}g}e{int(exponent)}".replace("-", "−")
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "−")
