"""The processes that a request can name, and that an answer gives back."""

from dataclasses import fields
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, Field, GetJsonSchemaHandler, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from app.core import processes as core
from app.core.esscher import EsscherMeasure, esscher_measure
from app.models.base import Model
from app.models.slips import PROBABILITY, VOLATILITY, Usual

SMALLEST = 1e-8
MAX_STATES = 1_000


def _zero_or_sizeable(value: float) -> float:
    if 0 < abs(value) < SMALLEST:
        raise ValueError(f"must be 0, or at least {SMALLEST:g} in size")
    return value


def _sizeable(value: float) -> float:
    if abs(value) < SMALLEST:
        raise ValueError(f"must be at least {SMALLEST:g} in size")
    return value


Drift = Annotated[float, Field(ge=-1e4, le=1e4)]
# Beside jumps, a drift may have to make up for a large mean jump.
DriftBesideJumps = Annotated[Drift, Usual(-1.9, 1.9)]
Volatility = Annotated[float, Field(ge=0, le=10), AfterValidator(_zero_or_sizeable), VOLATILITY]
Positive = Annotated[float, Field(ge=SMALLEST, le=1e10)]
JumpIntensity = Annotated[float, Field(ge=0, le=1e5), AfterValidator(_zero_or_sizeable)]
DecayRate = Annotated[float, Field(ge=1e-3, le=1e8)]
Probability = Annotated[float, Field(ge=0, le=1), PROBABILITY]
LogStep = Annotated[float, Field(ge=-20, le=20), Usual(-2.5, 2.5)]
StepsPerYear = Annotated[float, Field(ge=1e-3, le=1e6)]


class _Process(Model):
    """The fields of a core process, with bounds that keep every calculation inside double precision."""

    family: ClassVar[Any]

    def build(self) -> core.Process:
        given = {name: value for name, value in self.__dict__.items() if name != "type"}
        process: core.Process = (
            core.Calibrated(self.family(**given | {"drift": 0.0})) if self.is_calibrated else self.family(**given)
        )
        return process

    @property
    def is_calibrated(self) -> bool:
        """Whether the drift is left out, so that the process has no real-world law."""
        return self.__dict__.get("drift", 0.0) is None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.build()
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        """The bounds hold for requests alone: a transformed process may lie outside them. It always has its drift."""
        schema = handler(core_schema)
        if handler.mode == "serialization":
            resolved = handler.resolve_ref_schema(schema)
            for name, field in resolved["properties"].items():
                if name == "drift" and "anyOf" in field:
                    field.update(field.pop("anyOf")[0])
                    field.pop("default", None)
                    resolved["required"].append(name)
                field.pop("minimum", None)
                field.pop("maximum", None)
        return schema


class WienerModel(_Process):
    """Brownian motion with drift, as in Black and Scholes."""

    family = core.Wiener
    type: Literal["wiener"]
    """The kind of process."""
    drift: Annotated[Drift, Usual(-0.9, 0.9)] | None = None
    """The mean log return, per year. Left out, the process is risk-neutral, and the service sets the drift."""
    volatility: Volatility
    """The standard deviation of the log return, per √year (0.2 for 20%). Only option prices accept 0."""


class ShiftedPoissonModel(_Process):
    """Jumps of one size at random times, less a steady drift."""

    family = core.ShiftedPoisson
    type: Literal["shifted_poisson"]
    """The kind of process."""
    intensity: Annotated[float, Field(ge=SMALLEST, le=1e8)]
    """The expected number of jumps per year."""
    jump: Annotated[LogStep, AfterValidator(_sizeable)]
    """The change in the log price at each jump, of either sign."""
    shift: Drift
    """The fall of the log price between jumps, per year."""


class RandomWalkModel(_Process):
    """The binomial model. Dates must fall on its steps."""

    family = core.RandomWalk
    type: Literal["random_walk"]
    """The kind of process."""
    down: LogStep
    """The lower of the two log returns, per step."""
    up: LogStep
    """The higher of the two log returns, per step."""
    probability: Annotated[float, Field(ge=1e-12, le=1 - 1e-12), PROBABILITY]
    """The probability of `up` at each step."""
    steps_per_year: StepsPerYear = 1.0
    """The number of steps per year."""


class ShiftedGammaModel(_Process):
    """A gamma process less a steady drift."""

    family = core.ShiftedGamma
    type: Literal["shifted_gamma"]
    """The kind of process."""
    shape: Positive
    """The shape of the gamma law, per year."""
    rate: Positive
    """The rate of the gamma law, per unit of log return."""
    shift: Drift
    """The drift taken off the log price, per year."""


class ShiftedInverseGaussianModel(_Process):
    """An inverse Gaussian process less a steady drift: κ(z) = a (√b - √(b - z)) - shift z."""

    family = core.ShiftedInverseGaussian
    type: Literal["shifted_inverse_gaussian"]
    """The kind of process."""
    a: Positive
    """The activity, per year. Before the shift, the mean log return is a / (2 √b) a year."""
    b: Positive
    """The rate at which the upper tail decays, per unit of log return."""
    shift: Drift
    """The drift taken off the log price, per year."""


class LatticeModel(_Process):
    """Steps that each multiply the price by one of a list of returns. Dates must fall on its steps."""

    family = core.Lattice
    type: Literal["lattice"]
    """The kind of process."""
    returns: list[Annotated[float, Field(ge=SMALLEST, le=1e8)]] = Field(min_length=2, max_length=MAX_STATES)
    """The gross returns per step (1.05 for a gain of 5%), in any order."""
    probabilities: list[Probability] = Field(min_length=2, max_length=MAX_STATES)
    """The probability of each of `returns`. They sum to 1."""
    steps_per_year: StepsPerYear = 1.0
    """The number of steps per year."""
    transform: Literal["exponential", "linear"] = "exponential"
    """How the risk-neutral measure reweights a gross return Y: by Y^h, or by e^(hY), which has the least entropy."""


class MertonModel(_Process):
    """Brownian motion with normally distributed jumps."""

    family = core.Merton
    type: Literal["merton"]
    """The kind of process."""
    drift: DriftBesideJumps | None = None
    """The drift of the log price between jumps, per year. Left out, the process is risk-neutral as it stands, as
    calibrated parameters are, and the service sets the drift."""
    volatility: Volatility
    """The volatility between jumps, per √year."""
    intensity: JumpIntensity
    """The expected number of jumps per year."""
    jump_mean: Annotated[LogStep, AfterValidator(_zero_or_sizeable)]
    """The mean of a jump in the log price."""
    jump_stdev: Volatility
    """The standard deviation of a jump in the log price."""


class KouModel(_Process):
    """Brownian motion with exponentially distributed jumps up and down."""

    family = core.Kou
    type: Literal["kou"]
    """The kind of process."""
    drift: DriftBesideJumps | None = None
    """The drift of the log price between jumps, per year. Left out, the process is risk-neutral as it stands, as
    calibrated parameters are, and the service sets the drift."""
    volatility: Volatility
    """The volatility between jumps, per √year."""
    intensity: JumpIntensity
    """The expected number of jumps per year."""
    up_probability: Annotated[Probability, AfterValidator(_zero_or_sizeable)]
    """The probability that a jump is up."""
    up_rate: DecayRate
    """One over the mean jump up in the log price."""
    down_rate: DecayRate
    """One over the mean jump down in the log price."""


class VarianceGammaModel(_Process):
    """Brownian motion on a gamma clock, plus a drift."""

    family = core.VarianceGamma
    type: Literal["variance_gamma"]
    """The kind of process."""
    drift: DriftBesideJumps | None = None
    """The linear drift of the log price, per year. The mean log return is drift + theta. Left out, the process is
    risk-neutral as it stands, as calibrated parameters are, and the service sets the drift."""
    sigma: Annotated[float, Field(ge=SMALLEST, le=10), VOLATILITY]
    """The volatility of the Brownian motion, per √year of the clock."""
    nu: Annotated[float, Field(ge=1e-12, le=1e3)]
    """The variance of the clock, in years. Near 0 the process is Brownian."""
    theta: DriftBesideJumps
    """The drift of the Brownian motion, per year of the clock. It sets the skew."""


class NormalInverseGaussianModel(_Process):
    """Brownian motion on an inverse Gaussian clock, plus a drift."""

    family = core.NormalInverseGaussian
    type: Literal["normal_inverse_gaussian"]
    """The kind of process."""
    drift: DriftBesideJumps | None = None
    """The linear drift of the log price, per year. Left out, the process is risk-neutral as it stands, as calibrated
    parameters are, and the service sets the drift."""
    alpha: DecayRate
    """The rate at which the tails decay, per unit of log return."""
    beta: Annotated[float, Field(ge=-1e8, le=1e8)]
    """The asymmetry, per unit of log return. It is smaller in size than alpha."""
    delta: Annotated[float, Field(ge=SMALLEST, le=1e8)]
    """The scale, in log return per year."""


_Member = (
    WienerModel
    | ShiftedPoissonModel
    | RandomWalkModel
    | ShiftedGammaModel
    | ShiftedInverseGaussianModel
    | LatticeModel
    | MertonModel
    | KouModel
    | VarianceGammaModel
    | NormalInverseGaussianModel
)
ProcessModel = Annotated[_Member, Field(discriminator="type")]


def _blank(model: Any) -> tuple[ProcessModel, list[str]]:
    """An instance to copy, which is three times as quick as to construct one, and the names of the fields to fill."""
    kind, names = get_args(model.model_fields["type"].annotation)[0], [field.name for field in fields(model.family)]
    return model.model_construct(type=kind, **dict.fromkeys(names)), names


_MODELS = {model.family: _blank(model) for model in get_args(_Member)}


def describe(process: core.Process) -> ProcessModel:
    """A core process as an answer gives it. A transform may lie outside the bounds on requests, so none are checked."""
    if isinstance(process, core.Calibrated):
        process = process.family
    blank, names = _MODELS[type(process)]
    described: ProcessModel = blank.__copy__()
    described.__dict__.update({name: _plain(getattr(process, name)) for name in names})
    return described


def measure_used(process: core.Process, growth: float, solved: EsscherMeasure | None = None) -> dict[str, Any]:
    """The fields `h` and `risk_neutral_process` of a price's answer."""
    least, greatest = process.support
    if least == greatest and (certain := process.drifting_at(growth)) is not None:
        return {"h": 0.0 if isinstance(process, core.Calibrated) else None, "risk_neutral_process": describe(certain)}
    measure = solved or esscher_measure(process, growth)
    return {"h": float(measure.h) + 0.0, "risk_neutral_process": describe(measure.process)}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [float(item) for item in value]
    return value if isinstance(value, str) else float(value)
