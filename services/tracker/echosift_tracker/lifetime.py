"""When a track counts, and when a sensor has lost it."""

HITS_TO_CONFIRM = 3
_TENTATIVE_MISSES = 2
_COAST_S, _COAST_SWEEPS = 1.5, 5  # a confirmed track is lost once both have passed without a detection
LONGEST_GAP_S = 30.0


def is_lost(confirmed: bool, misses: int, unseen_s: float) -> bool:
    if unseen_s >= LONGEST_GAP_S:
        return True
    return misses >= _COAST_SWEEPS and unseen_s > _COAST_S if confirmed else misses >= _TENTATIVE_MISSES
