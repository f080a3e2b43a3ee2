"""What to type instead, for the mistakes that people make when they come from another tool or from a treaty's text."""

import difflib
import re
from collections.abc import Collection
from typing import Any

_PER_CLAIM = 'as `"per_claim": {{"retention": {retention}, "limit": {limit}}}` beside `periods`'
_OTHER_NAMES = {
    "deductible": ("retention", "aggregate_deductible"),
    "excess": ("retention",),
    "attachment": ("retention",),
    "priority": ("retention",),
    "cover": ("limit",),
    "limit": ("policy_limit",),
    "sigma": ("volatility", "stdev"),
    "vol": ("volatility",),
    "mu": ("drift", "mean"),
    "rate": ("interest_rate", "intensity"),
    "r": ("interest_rate",),
    "lambda": ("intensity", "rate"),
    "frequency": ("intensity",),
    "term": ("maturity",),
    "expiry": ("maturity",),
    "maturity": ("term",),
    "spot": ("fund",),
    "fund": ("spot",),
    "fee": ("dividend_yield",),
    "dividend_yield": ("fee",),
    "qx": ("rates",),
}
_OTHER_WORDS = {
    "black_scholes": "wiener",
    "brownian": "wiener",
    "gbm": "wiener",
    "lognormal": "wiener",
    "normal": "wiener",
    "binomial": "random_walk",
    "vg": "variance_gamma",
    "nig": "normal_inverse_gaussian",
    "gompertz": "makeham",
    "lomax": "pareto",
    "gpd": "generalized_pareto",
    "empirical": "discrete",
}
_PERCENTAGE = re.compile(r"\s*(-?\d{1,9}(?:[.,]\d{1,12})?)\s*%\s*")


def for_unknown_field(name: str, value: Any, tag: str | None, fields: Collection[str], top: Collection[str]) -> str:
    """`fields` are those that the object could still take, `tag` is its type, and `top` lists the request's fields."""
    name = name[:80].lower()
    number = f"{value:.10g}" if _is_number(value) else "..."
    if name in ("scale", "mean") and tag in ("gamma", "exponential") and "rate" in fields:
        inverse = name == "scale" or tag == "exponential"
        if inverse and _is_number(value) and value > 0:
            return f': this law takes `rate`, which is 1 / {name}, so type `"rate": {1 / value:.10g}`'
    if name == "between" and tag == "mixture":
        return ": put it on each of the `components` that it applies to, and give `weights` for the truncated laws"
    if other := next((other for other in _OTHER_NAMES.get(name, ()) if other in fields), None):
        return f": did you mean `{other}`?"
    if "per_claim" in top and name in ("deductible", "excess", "attachment", "priority", "retention"):
        layer = _PER_CLAIM.format(retention=number, limit="...")
        return f": give a deductible on each claim {layer}, and one on the total in `retentions`"
    if "per_claim" in top and name == "limit":
        layer = _PER_CLAIM.format(retention=0, limit=number)
        return (
            f": give a limit on each claim {layer} or as the severity's `policy_limit`, and one on the total as "
            "`aggregate_limit`"
        )
    close = difflib.get_close_matches(name, fields, n=1)
    return f": did you mean `{close[0]}`?" if close else ""


def for_unknown_word(value: Any, expected: str) -> str:
    """`expected` lists the allowed words, each in single quotes."""
    if not isinstance(value, str):
        return ""
    words = re.findall(r"'([^']*)'", expected)
    plain = re.sub(r"[\s-]+", "_", value[:80].strip().lower())
    close = [plain] if plain in words else [_OTHER_WORDS.get(plain), *difflib.get_close_matches(plain, words, 1, 0.75)]
    return next((f'. Type "{word}"' for word in close if word in words), "")


def for_number(name: str, tag: str | None, value: Any, *, takes_object: bool) -> str:
    """For a number that belongs in another field of an object with the type `tag`."""
    if name == "count" and takes_object and _is_number(value):
        return (
            f'. For a Poisson count type `"intensity": {value:.10g}` in its place, and for exactly that many claims '
            '`{"type": "fixed", "claims": ...}`'
        )
    if name in ("mu", "sigma") and tag == "lognormal" and _is_number(value) and value > 1:
        return ". It describes the logarithm of the amount: for the amount itself, give `mean` and `cv`"
    return ""


def for_decimal(value: Any, least: float, most: float) -> str:
    """For a field that people say in per cent, and that takes values from `least` to `most`."""
    if isinstance(value, str) and (match := _PERCENTAGE.fullmatch(value)):
        value = float(match[1].replace(",", "."))
    if _is_number(value) and least <= value / 100 <= most and value / 100 not in (least, most):
        return f". It is a decimal: for {value:.10g}% type {value / 100:.10g}"
    return ""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 1e-300 < abs(value) < 1e300
