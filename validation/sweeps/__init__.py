"""Random requests against the oracles. Each module runs as `python -m validation.sweeps.NAME [count] [seed]`."""
