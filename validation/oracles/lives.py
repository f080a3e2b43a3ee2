"""Curves and lives from their definitions: a request becomes plain cash flows, one for each date of death."""

import math

import numpy as np

from validation.oracles import exact


def log_discount(curve, time):
    times, rates = np.array(curve["times"], dtype=float), np.array(curve["rates"], dtype=float)
    logs = -times * (np.log1p(rates) if curve["compounding"] == "annual" else rates)
    times, logs = np.append(0.0, times), np.append(0.0, logs)
    beyond = (logs[-1] - logs[-2]) / (times[-1] - times[-2]) * np.maximum(time - times[-1], 0.0)
    return np.interp(time, times, logs) + beyond


def survival(mortality, times):
    """Under a constant force, Makeham's law, or a table with deaths spread evenly over each year."""
    times = np.asarray(times, dtype=float)
    if mortality["type"] == "constant":
        return np.exp(-mortality["hazard"] * times)
    age = mortality["age"]
    if mortality["type"] == "makeham":
        a, b, c = (mortality[name] for name in "abc")
        return np.exp(-a * times - b * c**age * (c**times - 1) / math.log(c))
    living = np.cumprod([1.0, *(1 - np.array(mortality["rates"]))])
    ages = mortality.get("first_age", 0) + np.arange(living.size)
    return np.interp(age + times, ages, living) / np.interp(age, ages, living)


def certain_factors(request):
    """On the payment at each of `times`: the discount to the horizon, and what the fund earns beyond exp(X)."""
    times, curve = np.array(request["times"], dtype=float), request.get("interest_rate", 0.0)
    if not isinstance(curve, dict):
        curve = {"times": [1.0], "rates": [curve], "compounding": "continuous"}
    horizon, value = request.get("horizon", times.max()), request.get("value", "accumulated")

    def fund(time):
        earned = log_discount(curve, 1.0) * time - log_discount(curve, time)
        return np.exp(earned * (request.get("measure", "esscher") == "esscher"))

    discount = math.exp(log_discount(curve, horizon)) if value == "discounted" else 1.0
    return discount * (1.0 if value == "present" else fund(horizon)) / fund(times)


def outcomes(request):
    """The probability and the payments of each outcome. The request's `times` rise."""
    factors = certain_factors(request)
    amounts = factors * request["amounts"]
    if "mortality" not in request:
        return [(1.0, amounts)]
    benefits, alive = factors * request.get("death_amounts", 0.0), survival(request["mortality"], request["times"])
    dying, dates = -np.diff(alive, prepend=1.0), np.arange(alive.size)
    if request["lives"] == "many":
        return [(1.0, alive * amounts + dying * benefits)]
    found = [(dying[k], amounts * (dates < k) + benefits * (dates == k)) for k in dates if dying[k]]
    return [*found, (alive[-1], amounts)]


def plain_terms(request, process, amounts):
    times, present = np.array(request["times"], dtype=float), request.get("value") == "present"
    durations = times if present else request.get("horizon", times.max()) - times
    order = [j for j in np.argsort(durations) if durations[j] and amounts[j]]
    constant = float(amounts[durations == 0].sum())
    return exact.terms_of(process, durations[order], amounts[order], 1 - 2 * present, constant) if order else constant


def mixed_over_deaths(request, process, points, reference):
    """The law under `process`, as it stands, from `reference(terms, points)` for each outcome."""
    total = np.zeros((4, points.size))
    for chance, amounts in outcomes(request):
        terms = plain_terms(request, process, amounts)
        if isinstance(terms, float):
            found = (terms > points, np.maximum(terms - points, 0.0), 0.0, 0.0)
        else:
            found = reference(terms, points)
        total += chance * np.stack(np.broadcast_arrays(*found))
    return exact.Reference(*total)


def moments(request, process):
    """The mean and the stdev, from E exp(sign (X(d) + X(e))) for every pair of dates."""
    times, present = np.array(request["times"], dtype=float), request.get("value") == "present"
    d = times if present else request.get("horizon", times.max()) - times
    once, twice = (process.cumulant(order * (1.0 - 2 * present)) for order in (1, 2))
    products = np.exp(twice * np.minimum.outer(d, d) + once * np.abs(np.subtract.outer(d, d)))
    mean = sum(chance * amounts @ np.exp(once * d) for chance, amounts in outcomes(request))
    square = sum(chance * amounts @ products @ amounts for chance, amounts in outcomes(request))
    return mean, math.sqrt(square - mean**2)
