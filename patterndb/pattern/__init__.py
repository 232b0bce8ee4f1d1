"""The dataset layout, polarisation, folding and resampling in angle."""
