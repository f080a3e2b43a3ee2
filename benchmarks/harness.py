"""What a benchmark consists of, and how it is timed."""

import statistics
import time
import timeit
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Race:
    """One job, done by Esscher and by a peer. Each side's error is its result against a reference."""

    job: str
    peer_name: str
    target: float
    """How many times faster than the peer Esscher must be."""
    tolerance: float
    """The stated accuracy, in the unit of the errors. A ratio reached at a larger error does not count."""
    ours: Callable[[], object]
    peer: Callable[[], object]
    our_error: Callable[[object], float]
    peer_error: Callable[[object], float]
    units: int = 1
    """How many of the peer's jobs one call of `ours` does."""


@dataclass(frozen=True)
class Growth:
    """One job at `size` and at ten times that. `prepare(size)` builds the input and returns the call to measure."""

    job: str
    size: int
    prepare: Callable[[int], Callable[[], object]]


@dataclass(frozen=True)
class Draws:
    """Many drawn jobs, each as a pair of calls: with a feature, and without. The first should cost at most `limit`."""

    job: str
    limit: float
    pairs: Iterable[tuple[Callable[[], object], Callable[[], object]]]


def median_seconds(call, budget=1.5, least=3):
    """The median processor time of `call` once warm, over about `budget` seconds."""
    call()
    times = []
    while len(times) < least or sum(times) < budget:
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return statistics.median(times)


def cost_ratio(ours, peer, budget=0.3):
    """The least time of one call over the least of the other, in up to five turns within about `budget` seconds."""
    turns = []
    while len(turns) < 5 and sum(map(sum, turns)) < budget:
        turns.append([timeit.timeit(call, timer=time.process_time, number=1) for call in (ours, peer)])
    least, peers_least = map(min, zip(*turns, strict=True))
    return least / peers_least


def side_by_side(ours, peer, rounds=5):
    """The median times of two calls, taken in turns so that a change in the machine's speed falls on both."""
    times = [[median_seconds(call, budget=0.3, least=1) for call in (ours, peer)] for _ in range(rounds)]
    return tuple(statistics.median(side) for side in zip(*times, strict=True))
