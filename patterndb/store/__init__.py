"""The Zarr layout, its completion record and the catalog index."""
