"""A forecast of the work in the exact law."""


def exact_cost(payments: int, streams: int, values: int, atoms: bool = False) -> float:
    """Rough seconds for that many payment dates and streams, and that many points, levels and retentions in all.

    `atoms` is for a process that is made of them.
    """
    steps = 400 + 3 * (payments + 2 * streams) if streams else payments
    listing = min(0.1 * steps, 3.0) if atoms else 0.0
    return 0.05 + listing + (2.4e-3 if atoms else 1.5e-3) * steps + 1e-5 * values
