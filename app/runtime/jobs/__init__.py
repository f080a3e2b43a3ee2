"""Portfolios as jobs: cut into shards, kept in a folder, and run on this replica's workers or on a Dask cluster."""
