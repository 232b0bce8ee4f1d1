"""The dashboard's pages, one a file. A page is built from the address, again for each dataset."""
