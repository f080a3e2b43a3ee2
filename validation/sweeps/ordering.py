"""Random orderings against exact premium curves: `python -m validation.sweeps.ordering [count] [seed]`.

Fails on a proof that the curves contradict, and on a crossing that is spurious, missed or outside its estimate.
"""

import json
import math
import random
import sys
from collections import Counter
from typing import Any

from app.calculations.ordering import ordering
from app.core.errors import NoSolutionError
from app.core.reinsurance import MEASURES
from app.models.ordering import OrderingAnswer, OrderingRequest
from validation.oracles.ordering import gaps_and_crossings


def claims(rng: random.Random) -> list[int]:
    """Whole sizes from 0 to 40. A long list has rare large ones, which make curves cross."""
    return [min(int(2 * rng.lognormvariate(0, 1)), 40) for _ in range(rng.choice([4, 100, 1000]))]


def random_request(rng: random.Random) -> dict[str, Any]:
    periods = [
        {
            "intensity": 10 ** rng.uniform(-2, 0.7),
            "loading": 10 ** rng.uniform(-1.5, 0),
            "severity": {"type": "discrete", "values": claims(rng)},
        }
        for _ in range(rng.choice([1, 1, 2]))
    ]
    # This pair is the one that crosses most often.
    measures = rng.choice([["minimal_entropy", "variance_principle"], rng.sample(MEASURES[1:], 2)])
    return {"periods": periods, "measures": measures}


def faults(request: dict[str, Any], answer: OrderingAnswer) -> list[str]:
    gaps, roots = gaps_and_crossings(request["periods"], request["measures"], math.ceil(answer.searched_to) + 50)
    found = []
    side = 1 if answer.smaller == request["measures"][0] else -1
    if answer.smaller and max(side * gap * 1e300 for gap in gaps) > 1:
        found.append("the curves contradict the proof")
    roots = [root for root in roots if answer.searched_from < root < answer.searched_to]
    if len(roots) != len(answer.crossings):
        return [*found, f"the crossings are {roots}, not {answer.crossings}"]
    triples = zip(roots, answer.crossings, answer.error_estimate, strict=True)
    return found + [
        f"{given} is more than {error} from {root}" for root, given, error in triples if abs(root - given) > error
    ]


def main(count: int = 200, seed: int = 1) -> int:
    tally: Counter[str] = Counter()
    for index in range(count):
        request = random_request(random.Random(f"{seed} {index}"))
        try:
            answer = ordering(OrderingRequest.model_validate(request))
        except NoSolutionError:
            tally["no such measure"] += 1
            continue
        tally[answer.criterion or "not proved"] += 1
        tally["crossings"] += len(answer.crossings)
        for fault in faults(request, answer):
            tally["faults"] += 1
            print(f"{index}: {fault}: {json.dumps(request)}")
    print(dict(tally))
    return int(tally["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
