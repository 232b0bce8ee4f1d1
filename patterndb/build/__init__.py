"""Solving plans: now, lazily or into a database; and importing files into one."""
