"""Reading and writing what users store: descriptions and echo arrays."""
