"""The simulator's controls, passed through the gateway, which may be the only service that can be reached."""

from typing import Annotated, Any

import httpx
from fastapi import APIRouter, HTTPException, Query

from echosift.runtime.app import refusals
from echosift.runtime.settings import Settings
from echosift.schemas.page import Page
from echosift.schemas.scenario import SweepTruth
from echosift.schemas.simulation import Run, SimulatorStatus


class SimulatorLink:
    def __init__(self, settings: Settings) -> None:
        self._url = settings.simulator_url
        headers = {"authorization": f"Bearer {settings.bearer}"} if settings.bearer else {}
        self._http = httpx.Client(base_url=self._url or "", headers=headers, timeout=1.5, trust_env=False)

    def status(self) -> SimulatorStatus:
        return SimulatorStatus.model_validate(self._call("GET", "/v1/status"))

    def truth(self, sweep_id: str | None) -> Page[SweepTruth]:
        query = {"sweep_id": sweep_id} if sweep_id else {}
        return Page[SweepTruth].model_validate(self._call("GET", "/v1/truth", params=query))

    def routes(self) -> APIRouter:
        router = APIRouter(
            prefix="/v1/simulator",
            tags=["simulator"],
            responses=refusals({404: "No simulator runs"}),
        )

        @router.get("/status")
        def status() -> SimulatorStatus:
            """Get what the simulator is playing."""
            return self.status()

        @router.get("/truth")
        def truth(sweep_id: Annotated[str | None, Query(description="Only this sweep's.")] = None) -> Page[SweepTruth]:
            """List the true movers of the latest simulated sweeps."""
            return self.truth(sweep_id)

        @router.post("/start", responses=refusals({400: "Not JSON"}))
        def start(run: Run) -> SimulatorStatus:
            """Start a run, in place of any that is playing."""
            return SimulatorStatus.model_validate(self._call("POST", "/v1/start", json=run.model_dump(mode="json")))

        @router.post("/stop")
        def stop() -> SimulatorStatus:
            """Stop the run."""
            return SimulatorStatus.model_validate(self._call("POST", "/v1/stop"))

        return router

    def _call(self, method: str, path: str, **parts: Any) -> Any:
        if self._url is None:
            raise HTTPException(404, "no simulator runs: `echosift demo --live` starts one")
        try:
            response = self._http.request(method, path, **parts)
        except httpx.TransportError:
            raise HTTPException(404, "the simulator does not answer") from None
        if response.is_error:
            raise HTTPException(
                422, response.json()["detail"] if response.status_code == 422 else "the simulator refused"
            )
        return response.json()
