"""The public routes, one module for each subject. `events`, `exports`, `pictures` and `track_raster` format answers."""
