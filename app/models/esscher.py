"""The request and the answer for a process's Esscher parameter."""

from app.models.base import Answer, Cost, Request
from app.models.curves import FlatRate
from app.models.mortality import MortalityModel
from app.models.options import Rate
from app.models.processes import ProcessModel


class ParameterRequest(Request):
    """A process, and the rate at which the fund must grow under the pricing measure."""

    process: ProcessModel
    """The fund's log return X(t) under the real-world measure."""
    interest_rate: FlatRate
    """Per year, continuously compounded, as a decimal. It may be negative."""
    dividend_yield: Rate = 0.0
    """The dividend yield or the fund's fee, per year, continuously compounded."""
    mortality: MortalityModel | None = None
    """Only mortality that is linked to the market changes the measure."""

    def cost(self) -> Cost:
        # Other processes search for their root, and a noise may need an integral.
        return Cost(seconds=2e-4 if self.process.type == "wiener" and self.mortality is None else 0.01)


class ParameterAnswer(Answer):
    """The Esscher measure, whose density process is exp(h X(t) - cumulant t), stopped at death.

    Under a lattice's `linear` transform, X stands for the sum of the gross returns.
    """

    h: float
    """The Esscher parameter, per unit of X."""
    cumulant: float
    """ln E exp(h X(1)), per year. Under market-linked mortality, the mean is over lives that are still alive."""
    relative_entropy: float
    """Of the pricing measure to the real-world one, in nats per year."""
    risk_neutral_process: ProcessModel
    """The log return under the pricing measure."""
