"""What each sensor's latest report says about its receiver."""

from collections.abc import Iterable

from pydantic import BaseModel, Field

from echosift.schemas.report import Report


class SensorStatus(BaseModel):
    sensor_id: str
    left_out_share: float = Field(description="Of the samples of its latest sweep that could be processed.")


class SensorHealth:
    """Keeps the `limit` sensors heard last: a producer on the stream can use any number of ids."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._shares: dict[str, float] = {}

    def note(self, reports: Iterable[Report]) -> None:
        """One thread may note while others read."""
        shares = dict(self._shares)
        for report in reports:
            if report.error is None:
                shares.pop(report.sensor_id, None)
                shares[report.sensor_id] = report.left_out_share
        self._shares = dict(list(shares.items())[-self._limit :])

    def statuses(self) -> list[SensorStatus]:
        return [SensorStatus(sensor_id=name, left_out_share=share) for name, share in sorted(self._shares.items())]
