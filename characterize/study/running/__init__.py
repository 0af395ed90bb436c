"""The one runner: worker processes, Dask and the cache.

It may import `study.design`, `study.point`, `study.simulation` and what is below them.
"""
