"""From a recipe to its plans: geometry, grids and angles."""
