"""Cross sections and their derivatives on product grids, as labelled xarray Datasets."""
