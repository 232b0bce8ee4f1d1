"""Controls and panels that several pages use."""
