"""Computing chunks of trials: in this process, in worker processes or on Dask."""
