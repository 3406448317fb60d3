"""Sweeps: a grid of settings and seeds, run on Dask, with a table and a plot of the results."""
