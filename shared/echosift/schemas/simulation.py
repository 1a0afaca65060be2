"""What the simulator service is told, and what it answers."""

from typing import Annotated

from pydantic import Field

from echosift.schemas.base import Count, Description, Number, SensorId
from echosift.schemas.processing import MethodName
from echosift.schemas.report import Record
from echosift.schemas.scenario import Decibels, Scenario

SIMULATED_PREFIX = "echosift-sim-"  # starts the id of each sweep that the simulator sends


class Run(Description):
    """A run of the simulator service. Every key is optional."""

    scenario: str | Scenario = Field("paper", description="A built-in scenario's name, or a whole scenario.")
    sensor_id: SensorId = Field(
        "simulator", description="The id to send under, for a scenario without masts. Masts have their own."
    )
    rate_hz: Annotated[Number, Field(ge=0.001, le=10_000)] | None = Field(
        None,
        description="The sweeps sent in a second, by all masts together. The sweeps' own times keep the scene's "
        "pace. Absent: real time.",
    )
    sweeps: Count | None = Field(
        None, description="Stop after this many sweeps, of all masts together. Absent: run until stopped."
    )
    snr_db: Decibels | None = Field(None, description="It replaces the scenario's SNR.")
    method: MethodName | None = Field(None, description="It replaces the scenario's method.")
    resume: bool = Field(False, description="Carry on the present scene from where it is, whatever `scenario` says.")


class SimulatorStatus(Record):
    running: bool
    scenario: str | None = Field(None, description="The built-in scenario's name, or 'custom'.")
    sensor_id: str | None = Field(None, description="The run's.")
    sensor_ids: list[str] = Field([], description="The sensors that send: the masts, or else sensor_id.")
    snr_db: float | None = None
    method: str | None = None
    rate_hz: float | None = None
    sweeps_sent: int = 0
    error: str | None = Field(None, description="Why the last sweep was not accepted.")
    scenarios: list[str] = Field([], description="The built-in scenarios.")
