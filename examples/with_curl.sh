#!/bin/sh -e
# Registers a sensor, sends one sweep and waits for its detections.
url=${ECHOSIFT_GATEWAY_URL:-http://127.0.0.1:8000}

curl -fsS -o /dev/null -X PUT "$url/v1/sensors/curl" -H 'Content-Type: application/json' --data @radio.json
curl -fsS -o /dev/null "$url/v1/sensors/curl/sweeps?sweep_id=1" -H 'Content-Type: application/x-npy' --data-binary @sweep.npy
until curl -fsS "$url/v1/reports?sensor_id=curl&sweep_id=1" | grep -q targets; do sleep 0.1; done
curl -fsS "$url/v1/detections?sensor_id=curl&max_range_m=10"
