"""The dashboard's pages, one a file. A page is built from the address, and built again when its dataset changes."""
