"""Where blocks are solved: in threads, in child processes or on a Dask cluster."""
