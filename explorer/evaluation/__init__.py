"""The one way from designs to judged rows: workers, Dask, and the checks on a model."""
