"""Local polynomial interpolation over the axes of a grid."""
