"""The coherent method: the paper's three stages, integrating over the whole dwell. See docs/method.md."""
