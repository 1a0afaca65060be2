"""The gateway's two ends of the pipeline, and its view of what lies between.

`admission` takes sweeps in. `collector` and `track_collector` store what comes out, and `report_monitor` watches that.
`readiness`, `status` and `gauges` say how it all goes, with `sensor_health` and `disk`.
`upkeep` runs the periodic jobs.
"""
