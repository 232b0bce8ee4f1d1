"""Mode matching through the bore of a horn, joined near its mouth to the moment method."""
