"""What a sensor has learned from its earlier sweeps."""

from fastapi import APIRouter, Response

from echosift.runtime.app import refusals
from echosift.schemas.memory import SensorMemory
from echosift.streams.broker import Broker
from echosift.streams.memory import read_memory, reset_memory
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.routes.pictures import SVG, Axis, Panel, picture
from echosift_gateway.routes.sensors import SensorPath


def memory_routes(client: Broker, sensors: Sensors) -> APIRouter:
    router = APIRouter(
        prefix="/v1/sensors/{sensor_id}",
        tags=["sensors"],
        responses=refusals({404: "No such sensor", 503: "Redis or the database is away"}),
    )

    @router.get("/memory")
    def get_memory(sensor_id: SensorPath) -> SensorMemory:
        """Get what the sensor has learned, with the clutter map that its next sweep is searched with."""
        memory = read_memory(client, sensor_id)
        if not memory.sweep_count:  # one that writes its radio into the stream has a memory without being registered
            sensors.get(sensor_id)
        return memory

    @router.get("/memory.svg", response_class=Response, responses=SVG)
    def draw_memory(sensor_id: SensorPath) -> Response:
        """Draw the clutter map: range against angle, and against velocity."""
        memory = get_memory(sensor_id)
        title = f"Clutter map of {sensor_id}, after {memory.sweep_count} sweeps"
        clutter = memory.clutter_map
        if clutter is None:
            return picture(f"{title}: no clutter that moves", [])
        ranges = Axis.around("Range (m)", clutter.ranges_m)
        angles = Axis.around("Angle (°)", clutter.angles_deg)
        velocities = Axis.around("Radial velocity (m/s), approaching →", clutter.velocities_mps)
        panels = Panel(angles, ranges, clutter.range_angle_db), Panel(velocities, ranges, clutter.range_velocity_db)
        return picture(title, panels)

    @router.delete("/memory", status_code=204)
    def delete_memory(sensor_id: SensorPath) -> None:
        """Have the sensor learn afresh. Its reports and its tracks stay."""
        get_memory(sensor_id)
        reset_memory(client, sensor_id)

    return router
