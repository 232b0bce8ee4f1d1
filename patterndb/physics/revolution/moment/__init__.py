"""The moment method for bodies of revolution. Lengths are multiplied by k; free space has impedance 1."""
