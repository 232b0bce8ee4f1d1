"""From a recipe to a grid, its blocks, the lazy dataset and the build."""
