"""Seeded Monte Carlo trials of both methods, and their statistics."""
