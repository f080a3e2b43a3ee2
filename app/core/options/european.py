"""European calls and puts under any process, from which every price under mortality is built."""

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Floats, floats
from app.core.errors import InvalidInputError
from app.core.processes.base import European, Process

__all__ = ["European", "european"]

# In years: so soon after time 0 that a derivative in time has reached its limit.
_INSTANT = 1e-20


def european(
    process: Process, times: ArrayLike, log_strikes: ArrayLike, call: ArrayLike, greeks: bool = True, *, h: float = 0.0
) -> European:
    """Options on e^X(t) under a risk-neutral process, per unit of spot and undiscounted.

    `times` (0 or more, and on steps if the process has them), `log_strikes` (ln(strike / spot)) and `call` (False for
    a put) broadcast together. `h` is the Esscher parameter that led to `process`. Only the vega of a jump diffusion
    depends on it, because the real-world drift stays fixed while the volatility moves.
    """
    sign = (1.0 if call else -1.0) if isinstance(call, bool) else np.where(call, 1.0, -1.0)
    # NumPy is several times faster on its scalars than on arrays with no axes.
    times, log_strikes = floats(times)[()], floats(log_strikes)[()]
    soonest = times.min(initial=np.inf) if times.ndim else times
    if soonest > 0:
        return process.european(times, log_strikes, sign, greeks, h)
    if soonest != 0:
        raise InvalidInputError(f"An option's time to expiry must be 0 or more, not {soonest}.", field="maturity")
    return _with_expiry_day(process, times, log_strikes, sign, greeks, h)


def _with_expiry_day(
    process: Process, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float
) -> European:
    """As `european`, with the intrinsic value at time 0 and the derivative in time taken from the right."""
    now, soon = times == 0, process.step or _INSTANT
    later = process.european(np.where(now, soon, times), log_strikes, sign, greeks, h)
    cash, at_money = floats(sign * log_strikes < 0), log_strikes == 0
    value = np.maximum(-sign * np.expm1(log_strikes), 0.0)
    d_time = later.d_time
    if d_time is not None and process.step is None and (now & at_money).any():
        # At the money the derivative has a limit only if the paths have finite variation.
        nearby = process.european(floats(100 * _INSTANT), floats(0.0), sign, greeks, h).d_time
        d_time = np.where(np.isclose(d_time, np.asarray(nearby), rtol=1e-7, atol=1e-12) | ~at_money, d_time, np.nan)
    density = np.where(at_money, np.nan, 0.0)
    none = floats(0)
    expiring = European(value, 4 * EPSILON * value, cash, cash, density, none, d_time, none, floats(at_money), none)
    if later.atom is None:
        later = later._replace(atom=none * later.value)
    return European._make(
        None if rest is None else np.where(now, np.asarray(first), rest)
        for first, rest in zip(expiring, later, strict=True)
    )
