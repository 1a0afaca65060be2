"""The signal model: the equations of the grid, the array, an echo and the clutter. Start with `steering`."""
