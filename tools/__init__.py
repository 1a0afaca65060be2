"""Tools for working on echosift. They are not installed."""
