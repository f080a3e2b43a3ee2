"""What tests, benchmarks and sweeps share: independent references, and real servers on loopback."""
