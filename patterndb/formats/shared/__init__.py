"""What the formats have in common: lines of numbers, samples, grids and levels."""
