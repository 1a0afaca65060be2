"""The signal model: geometry, motion, the simulator and the Cramér-Rao bound."""
