"""`python -m patterndb`."""

from patterndb.cli import main

main()
