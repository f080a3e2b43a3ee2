"""The request and the answer for the conditional Esscher transform on a scenario tree."""

import math
from typing import Annotated

from pydantic import Field

from app.core.errors import InvalidInputError
from app.core.esscher import Tree
from app.models.base import Answer, Cost, Model, Request
from app.models.curves import FlatRate
from app.models.ids import WholeId
from app.models.limits import MAX_TREE_NODES
from app.models.processes import StepsPerYear
from app.models.slips import PROBABILITY

NodeId = Annotated[str, Field(max_length=1_000)] | WholeId
Probability = Annotated[float, Field(ge=0, le=1), PROBABILITY]


class Node(Model):
    """One scenario at one date."""

    id: NodeId
    """A name or whole number that no other node has."""
    parent: NodeId | None = None
    """The id of the node one step earlier. The root alone has none."""
    probability: Probability | None = None
    """The real-world probability of this node given its parent. The root needs none."""
    price: Annotated[float, Field(ge=1e-100, le=1e100)]
    """The asset's price, in currency, not discounted."""
    survival: Probability = 1.0
    """The probability of reaching this date alive in this scenario. Only its ratios between siblings matter."""


class TreeRequest(Request):
    """A scenario tree of one asset's price, with the chance of being alive in each scenario."""

    interest_rate: FlatRate
    """Per year, continuously compounded, as a decimal. It may be negative."""
    steps_per_year: StepsPerYear = 1.0
    """The number of steps from parent to child in a year."""
    nodes: list[Node] = Field(min_length=1, max_length=MAX_TREE_NODES)
    """In any order."""

    def build(self) -> Tree:
        nodes = self.nodes
        for row, node in enumerate(nodes):
            if node.parent is None and node.probability not in (None, 1):
                raise InvalidInputError(
                    f"Node {node.id!r} has a probability of {node.probability:g} but no parent. Name its parent, or "
                    "leave out the probability if it is the root.",
                    field=f"nodes/{row}/parent",
                )
        return Tree(
            [node.id for node in nodes],
            [node.parent for node in nodes],
            [math.nan if node.probability is None else node.probability for node in nodes],
            [node.price for node in nodes],
            [node.survival for node in nodes],
        )

    def cost(self) -> Cost:
        return Cost(seconds=0.005 + 1e-5 * len(self.nodes), mebibytes=2e-3 * len(self.nodes))


class NodeMeasure(Model):
    """The pricing measure at one node."""

    id: str | int
    """As in the request."""
    theta: float | None
    """The Esscher parameter of the step out of this node, per unit of discounted price. Null at a leaf, and where no
    child is reached alive."""
    risk_neutral_probability: float | None
    """Of this node, given its parent and that the life reaches it. 1 at the root, and null where neither the node nor
    a sibling is reached alive."""
    density: float
    """Of the pricing measure to the real-world one, for a life that reaches this node: a pure number, 1 at the root."""


class TreeAnswer(Answer):
    """The measure under which the discounted price, stopped at death, is a martingale."""

    nodes: list[NodeMeasure]
    """In the order of the request."""
