"""The sensing chain, as pure functions. `stages` is the way in."""
