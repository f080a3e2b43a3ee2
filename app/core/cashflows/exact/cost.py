"""A forecast of the work in the exact law."""


def exact_cost(payments: int, streams: int, values: int) -> float:
    """Rough seconds for that many payment dates and streams, and that many points, levels and retentions in all."""
    steps = payments + (200 + 7 * (payments + streams) if streams else 0)
    return 0.05 + min(2e-3 * steps, 20.0) + 3e-5 * values
