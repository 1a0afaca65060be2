"""What a track is, from the shape of its Doppler spectra, its extent and its speed.

features   what one detection shows, and what several show together
rules      the kind that such features mean
evidence   one track's latest features, and its verdict
"""
