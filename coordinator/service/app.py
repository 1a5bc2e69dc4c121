"""The coordinator service's HTTP routes, which docs/http.md describes."""

from __future__ import annotations

import functools
import sys
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, StreamingResponse
from prometheus_client import CollectorRegistry, Gauge

from coordinator.report import render_page
from coordinator.service.catalogue import Catalogue
from coordinator.service.changes import MAX_QUOTED_REQUEST
from coordinator.service.downloads import DownloadName, download_response
from coordinator.service.events import run_events
from coordinator.service.manager import RunManager
from coordinator.service.requests import MoreBudget, RunRequest
from coordinator.service.run import ServiceRun
from coordinator.service.state import ACTIVE_STATUSES, STATUSES, Totals
from coordinator.tables import explain
from protocol import ProblemError, ZoslideError
from protocol.errors import suggest

if TYPE_CHECKING:
    from coordinator.backend import WebServer

FULL_QUEUE_RETRY_SECONDS = 5
"""How long a client is told to wait when the queue is full."""

JsonObject = dict[str, Any]
"""A reply's body. FastAPI validates and filters a reply by its route's annotation, and this one
lets every reply through as it is."""


def serve_runs(server: WebServer, catalogue: Catalogue, manager: RunManager) -> None:
    """Offer the catalogue's problems and the manager's runs, until the server is stopped."""
    ServiceRoutes(server, catalogue, manager).add_to(server.app)
    server.public.add("/")  # The page holds no data, and must load in order to ask for the token.
    for error_type in (RequestValidationError, ZoslideError):
        server.app.add_exception_handler(error_type, _error_response)
    _add_run_gauges(server.metrics, manager)

    print(f"The coordinator is ready at {server.url}", file=sys.stderr, flush=True)
    server.run()


async def _error_response(_: Request, error: Exception) -> Response:
    """Answer with an error's cause: 422 if the request or the problem is wrong, or else 500."""
    if isinstance(error, RequestValidationError):
        return JSONResponse({"detail": explain(error.errors())}, HTTPStatus.UNPROCESSABLE_ENTITY)
    if isinstance(error, ProblemError):
        return JSONResponse({"detail": str(error)}, HTTPStatus.UNPROCESSABLE_ENTITY)
    return JSONResponse({"detail": str(error)}, HTTPStatus.INTERNAL_SERVER_ERROR)


def _add_run_gauges(registry: CollectorRegistry, manager: RunManager) -> None:
    """Publish the number of runs that have each status as a Prometheus metric."""
    gauge = Gauge("zoslide_runs", "Runs by status", ["status"], registry=registry)
    for status in STATUSES:
        gauge.labels(status).set_function(functools.partial(manager.count, status))


class ServiceRoutes:
    """The handlers of the service's routes.

    Their names and docstrings appear in /openapi.json, so the names are public.
    """

    def __init__(self, server: WebServer, catalogue: Catalogue, manager: RunManager) -> None:
        self._server = server
        self._catalogue = catalogue
        self._manager = manager
        self._page_html = render_page()

    def add_to(self, app: FastAPI) -> None:
        app.get("/", include_in_schema=False)(self.page)
        app.get("/v1/problems")(self.problems)
        app.post("/v1/runs")(self.submit)
        app.get("/v1/runs")(self.list_runs)
        app.get("/v1/runs/{run_id}")(self.describe)
        app.get("/v1/runs/{run_id}/events")(self.events)
        app.post("/v1/runs/{run_id}/cancel")(self.cancel)
        app.post("/v1/runs/{run_id}/resume")(self.resume)
        app.get("/v1/runs/{run_id}/files/{name}")(self.download)

    def page(self) -> HTMLResponse:
        """The live page, which no other site may show in a frame."""
        return HTMLResponse(self._page_html, headers={"X-Frame-Options": "DENY"})

    def problems(self) -> JsonObject:
        """The problem files on offer."""
        return {"problems": self._catalogue.describe()}

    def submit(self, request: RunRequest) -> JsonObject:
        """Queue a run of one of the problem files on offer."""
        self._check_queue_has_room()

        files = self._catalogue.files()
        if request.problem not in files:
            quoted_name = repr(request.problem)[:MAX_QUOTED_REQUEST]
            hint = suggest(request.problem[:MAX_QUOTED_REQUEST], files)
            raise HTTPException(HTTPStatus.NOT_FOUND, f"no problem is named {quoted_name}; {hint}")

        file = files[request.problem]
        problem, execution = self._catalogue.load(file, request)
        run = self._manager.submit(problem, execution, file)
        return dict(run.summary())

    def list_runs(self) -> JsonObject:
        """Every run, newest first."""
        return {"runs": [run.summary() for run in reversed(self._manager.runs())]}

    def describe(self, run_id: str) -> JsonObject:
        """A run's status and progress, and its result once it has finished."""
        run = self._find_run(run_id)
        # The status is read first, so that the journal is at least as recent.
        summary = run.summary()
        is_finished = summary["status"] == "finished"
        with run.current_history() as history:
            return {
                **summary,
                "rounds": len(history.steps),
                "calls": history.calls_used,
                "result": history.result if is_finished else None,
            }

    def events(self, run_id: str) -> StreamingResponse:
        """Server-sent events: all that the page shows, whenever it changes, until the run ends."""
        stream = run_events(
            self._find_run(run_id),
            heartbeat_seconds=self._server.options.heartbeat_seconds,
            is_stopping=lambda: self._server.stopping,
        )
        headers = self._server.stream_headers
        return StreamingResponse(stream, headers=headers, media_type="text/event-stream")

    def cancel(self, run_id: str) -> JsonObject:
        """Stop a run. It keeps every finished call, and can be resumed."""
        run = self._find_run(run_id)
        self._manager.cancel(run)
        return dict(run.summary())

    def resume(self, run_id: str, more: MoreBudget | None = None) -> JsonObject:
        """Queue a cancelled or failed run again, or a finished one with a larger total budget."""
        run = self._find_run(run_id)
        totals = more.totals() if more else Totals()

        has_nothing_to_do = run.status == "finished" and not totals
        if run.status in ACTIVE_STATUSES or has_nothing_to_do:
            raise HTTPException(HTTPStatus.CONFLICT, f"the run is {run.status}")
        self._check_queue_has_room()
        if totals:
            self._catalogue.check_new_totals(run.folder, totals)

        self._manager.resume(run, totals)
        return dict(run.summary())

    def download(self, run_id: str, name: DownloadName) -> Response:
        """The result, the report, every call, the trace, or the journal itself."""
        return download_response(self._find_run(run_id), name)

    def _find_run(self, run_id: str) -> ServiceRun:
        run = self._manager.get(run_id)
        if run is None:
            raise HTTPException(HTTPStatus.NOT_FOUND, "no such run")
        return run

    def _check_queue_has_room(self) -> None:
        max_queue = self._server.options.max_queue
        if self._manager.count("queued") >= max_queue:
            raise HTTPException(
                HTTPStatus.TOO_MANY_REQUESTS,
                f"the limit of {max_queue} waiting runs is reached",
                headers={"Retry-After": str(FULL_QUEUE_RETRY_SECONDS)},
            )
