"""Algorithms x seeds x scenarios, on local processes or on a Dask cluster."""
