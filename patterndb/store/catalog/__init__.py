"""What a database holds: summaries of its datasets, their index, and searching them."""
