"""Why a site may not be guarded. `watch` gives its warnings, from its `masts` and their `blind_spots`."""
