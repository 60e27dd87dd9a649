# The workers of a running Dask cluster, at cluster.address.
kind: dask
address: null
