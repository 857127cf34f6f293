"""One search over a Dask cluster: the sources are split, and the counts add up."""
