"""The simulator: scenes, their echoes, the faults of a receiver, and the truth to judge reports by.

`simulator` makes a sweep in this order:

    reflectors, motion   where the movers and the scatterers are
    rays                 each path's directions, delay and Doppler shift
    sway                 how the sensor's own motion shortens those paths
    synthesis            the channel that those paths give
    clutter              the same for all that stands still, which is summed once
    outdoors             the same for bodies with moving parts, fans, turbines, trees and rain
    traffic              the data symbols that are sent through it
    ports, precoding     where the transmit ports stand, and what each of them sends
    impairments          the radio's faults, before and after the noise
    truth, sweep         where the movers were, and the result

`scoring` matches a report to the truth, and `bounds` gives the Cramér-Rao bound on its errors, for the
`lighting` that the receiver knows of.
"""
