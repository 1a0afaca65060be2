"""The front end for samples in time: from a run of samples and its reference to ordinary sweeps.

`front_end` cuts a run into dwells, at the right latency. `gridding` takes each through these steps:

| Step | Module | Does |
|---|---|---|
| 1 | `band` | Keeps the band that the reference fills |
| 2 | `matching` | Finds whether the echo holds the reference, and whether that repeats |
| 3 | `canceller`, `drift`, `ends` | Subtracts the clutter, as an FIR filter of the reference |
| 4 | `blocks` | Correlates block by block, over the ranges wanted. Blocks are the symbols |
| 5 | `reference_noise`, `strong`, `reference_echoes` | Take out what the grid's model lacks |
| 6 | `faults`, `interleaving`, `description` | Say what is wrong, and describe the grid as a radio |

`strong` finds its points with `peaks`, and makes them anew with `point_echoes`. The sums over the samples are the back
end's `Filters`.
"""
