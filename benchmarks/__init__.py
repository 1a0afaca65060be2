"""Speed, memory and comparisons. `./run bench` runs them; nothing here is a test."""
