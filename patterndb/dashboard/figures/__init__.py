"""The figures of the pages, which are made once and then given new data."""
