"""The same work on many runs: on this computer's cores or on a Dask cluster, with checkpoints."""
