"""Whether a mast is watching just now, from its latest stored reports. Those are the same for every gateway."""

import statistics
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Self

from echosift.schemas.notices import Code, Notice
from echosift.schemas.report import Report
from echosift.schemas.site import SiteCode
from echosift_gateway.store.queries import ReportQuery
from echosift_gateway.store.reports import Store

LATE_S = 5.0  # for a sweep's report, and for a report's tracks. Each usually takes a fraction of a second
_MISSED_SWEEPS = 3  # that make a slow mast silent
_LATEST = 4  # reports, which tell its pace
_BLIND = {Code.ZERO_ECHO, Code.UNMATCHED_REFERENCE}
_MISPLACED = {Code.FAR_FROM_ORIGIN, Code.NO_BEARING}


@dataclass(frozen=True)
class MastHealth:
    sensor_id: str
    reports: list[Report]  # newest first
    ages_s: list[float]  # since each was stored
    due: datetime | None  # the time of a report that was stored just over `LATE_S` ago, which should be tracked by now

    @classmethod
    def read(cls, store: Store, sensor_id: str, now_s: float) -> Self:
        with store.database.reading() as session:
            latest = "SELECT id, stored_s FROM reports WHERE sensor_id = ? AND stored_s <= ? ORDER BY id DESC LIMIT ?"
            newest = session.execute(latest, (sensor_id, float("inf"), _LATEST)).fetchall()
            older = session.execute(latest, (sensor_id, now_s - LATE_S, 1)).fetchall()
        due = [
            report.time
            for row_id, stored_s in older
            if now_s - stored_s < _MISSED_SWEEPS * LATE_S
            for report in _reports_from(store, sensor_id, row_id, 1)
            if report.error is None
        ]
        reports = _reports_from(store, sensor_id, newest[0][0], _LATEST) if newest else []
        return cls(sensor_id, reports, [now_s - stored_s for _, stored_s in newest], due[0] if due else None)

    def outage(self, sweep_interval_s: float | None, waiting_s: float) -> Notice | None:
        """Why it guards nothing now. `waiting_s` is the age of its oldest sweep without a report."""
        mast = f"the mast {self.sensor_id}"
        if waiting_s > LATE_S:
            cause = f"has a sweep that has waited {waiting_s:.0f} s for its report, so its alerts are late"
            return Notice(SiteCode.MAST_LAGGING, f"{mast} {cause}: see /v1/status")
        if not self.reports:
            return Notice(SiteCode.MAST_SILENT, f"{mast} is silent: it has no report yet")
        if self.ages_s[0] > max(LATE_S, _MISSED_SWEEPS * (sweep_interval_s or self._interval_s)):
            return Notice(SiteCode.MAST_SILENT, f"{mast} has been silent for {self.ages_s[0]:.0f} s")
        faults = [report.error or _first_of(report, _BLIND) for report in self.reports]
        if all(faults):
            return Notice(SiteCode.MAST_FAILING, f"{mast} sees nothing: {faults[0]}")
        if len(self.reports) == _LATEST and len({report.time for report in self.reports}) == 1:
            return Notice(SiteCode.MAST_FAILING, f"{mast} gives each sweep the same time, so none is tracked")
        return None

    def misplacement(self) -> Notice | None:
        text = _first_of(self.reports[0], _MISPLACED) if self.reports else None
        return Notice(SiteCode.MAST_MISPLACED, f"the mast {self.sensor_id}: {text}") if text else None

    @property
    def _interval_s(self) -> float:
        """The lower median, which one pause among the latest sweeps does not stretch."""
        return statistics.median_low([0.0, *(older - newer for newer, older in pairwise(self.ages_s))])


def _reports_from(store: Store, sensor_id: str, row_id: int, count: int) -> list[Report]:
    query = ReportQuery(sensor_id=sensor_id, order="desc", limit=count, cursor=str(row_id + 1))
    return [Report.model_validate_json(text) for _, text in store.select("reports", query)[0]]


def _first_of(report: Report, codes: set[Code]) -> str | None:
    pairs = zip(report.warning_codes, report.warnings, strict=False)
    return next((text for code, text in pairs if code in codes), None)
