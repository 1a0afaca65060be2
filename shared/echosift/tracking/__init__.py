"""From reports to tracks, for files and for the service alike. A lone sensor is tracked as a site with one mast.

replay        recorded reports in, the tracks after each out
trackers      any sensors' reports in, each sensor's and each site's tracks out, onto a `board`
cues          what a sensor's sweeps show together: drones that `hover`, and `faint` movers
fusion        one site: its masts' `clocks` and `alignment`, its tracks and its zones
sensor        one sensor's own tracks, in its frame
site          one site's tracks: a sweep's steps, in their order
zones         alerts, when a track enters or leaves a zone
checkpoint    what outlives a restart
records       tracks as users read them
ghosts        reflections and areas to ignore, which start no track
links         the tracks that links without angles start
kinds         what a track is; `pictures` gathers its micro-Doppler
life, masts   when a track coasts, rests and ends
confirmation  the proofs that a track needs, from its `sightings`
blades        what may be a turbine's blade, and must last longer
merging       two tracks of one body, such as the `parts` of a long one
trail         a track's latest places
limbs         a second try for a track that has taken a foot's speed for its walker's
association   gating, and global nearest neighbours
kalman        the extended Kalman filter
seen          one report's objects, in the forms that a sweep's steps take
detections    a report's objects as measurements
measurement   what a mast measures of a state
tuning        the noises, the gate and the margins
"""
