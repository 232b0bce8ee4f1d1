"""HoloViews figures of datasets, and the curves and labels that they are made of."""
