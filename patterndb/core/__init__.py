"""Errors, units, and reading text and tables as people save them."""
