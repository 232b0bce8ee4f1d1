"""What keeps a database right: checksums, the spare copy, whose a file is, and repair."""
