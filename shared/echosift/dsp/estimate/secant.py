"""Finds where a correction vanishes, in few rounds even if each round's correction is only a part of what is wrong.

The correction is the slope of a cost, downhill. Each step s that was taken, with the fall y of the correction after it,
shows the cost's curvature along s. The next step is Newton's, with the curvatures seen so far, and is the correction
itself in all other directions: limited-memory BFGS (Nocedal, 1980).
"""

import numpy as np

from echosift.arrays import Complex, Real

_LONGEST_STRIDE = 20.0  # times the correction. Bounds the harm of a curvature that was seen far from the end


class Secant:
    def __init__(self) -> None:
        self._pairs: list[tuple[Complex, Complex]] = []  # of s and y
        self._last: tuple[Complex, Complex] | None = None  # step and correction

    def step(self, correction: Complex, weights: Real) -> Complex:
        """The step to take next. The `weights` are the cost's curvature as the correction assumes it."""

        def inner(first: Complex, second: Complex) -> float:
            return float(np.vdot(first, weights * second).real)

        if self._last:
            self._pairs.append((self._last[0], self._last[1] - correction))
        self._pairs = [(taken, fall) for taken, fall in self._pairs if inner(taken, fall) > 0]

        step = correction
        shares = []
        for taken, fall in reversed(self._pairs):
            shares.append(inner(taken, step) / inner(taken, fall))
            step = step - shares[-1] * fall
        for (taken, fall), share in zip(self._pairs, reversed(shares), strict=True):
            step = step + (share - inner(fall, step) / inner(taken, fall)) * taken

        stride = (inner(step, step) / (inner(correction, correction) + 1e-300)) ** 0.5
        step = step / max(stride / _LONGEST_STRIDE, 1)
        self._last = step, correction
        return step
