"""Bodies of revolution fed by a circular guide."""
