"""The compiled loop behind `points`, and the arrays that it reads."""
