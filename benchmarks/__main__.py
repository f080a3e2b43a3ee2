"""`make bench`: each job beside its peer, drawn jobs, growth, and the service over HTTP, as Markdown tables."""

import argparse
import importlib
import pkgutil
import sys
import tracemalloc

import benchmarks
from benchmarks import service
from benchmarks.harness import cost_ratio, median_seconds, side_by_side

_NOT_AREAS = ("__main__", "harness", "jobs", "service", "soak")
AREAS = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name not in _NOT_AREAS]
"""Each may have `races()`, `draws()` and `growths()`."""
PARTS = {"races", "draws", "growth", "service"}


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def milliseconds(seconds):
    return f"{float(f'{1000 * seconds:.3g}'):,g} ms"


def run_race(race):
    """Print one row, and return whether the target is met at the stated accuracy."""
    ours, peer = side_by_side(race.ours, race.peer)
    ours /= race.units
    our_error, peer_error = race.our_error(race.ours()), race.peer_error(race.peer())
    met = peer / ours >= race.target and our_error <= race.tolerance
    verdict = (f"{race.target:.3g}" if race.target else "none") + ("" if met else ", MISSED")
    times = milliseconds(ours), milliseconds(peer), f"{peer / ours:.{1 + (peer < 2 * ours)}f}"
    row(race.job, race.peer_name, *times, verdict, f"{our_error:.0e}", f"{peer_error:.0e}")
    return met


def run_draws(draws):
    ratios = sorted(cost_ratio(*pair) for pair in draws.pairs)
    within = sum(ratio <= draws.limit for ratio in ratios)
    marks = (ratios[len(ratios) // 2], ratios[len(ratios) * 9 // 10], ratios[-1])
    row(draws.job, f"{draws.limit:g}", f"{within} of {len(ratios)}", *(f"{mark:.1f}" for mark in marks))


def peak_mebibytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def run_growth(growth):
    calls = [growth.prepare(size) for size in (growth.size, 10 * growth.size)]
    small, large = (median_seconds(call) for call in calls)
    lean, full = (peak_mebibytes(call) for call in calls)
    sizes = f"{growth.size:,} to {10 * growth.size:,}"
    row(growth.job, sizes, milliseconds(large), f"{large / small:.1f}", f"{full:.1f} MiB", f"{full / lean:.1f}")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"some of {', '.join(sorted(PARTS))}, or of {', '.join(AREAS)}")
    only = set(parser.parse_args().only)
    parts = only & PARTS or (PARTS - {"service"} if only else PARTS)
    areas = [importlib.import_module(f"benchmarks.{area}") for area in AREAS if area in only or not only & set(AREAS)]

    met = []
    if "races" in parts:
        times, errors = ("Esscher's time", "Peer's time"), ("Esscher's error", "Peer's error")
        heading("Job", "Peer", *times, "Times faster", "Target", *errors)
        met += [run_race(race) for area in areas for race in getattr(area, "races", list)()]
    if "draws" in parts:
        heading("Drawn jobs", "Limit on the cost", "Within it", "Median", "Ninth decile", "Most")
        for draws in (draws for area in areas for draws in getattr(area, "draws", list)()):
            run_draws(draws)
    if "growth" in parts:
        heading("Job", "Size", "Time at the larger", "Time ratio", "Peak memory at the larger", "Memory ratio")
        for growth in (growth for area in areas for growth in getattr(area, "growths", list)()):
            run_growth(growth)
    if "service" in parts:
        heading("Over HTTP", "Measured", "Against", "Ratio or limit")
        for cells, passed in service.measurements():
            row(*cells[:-1], cells[-1] + ("" if passed else ", MISSED"))
            met.append(passed)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
