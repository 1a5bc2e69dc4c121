"""The coordinator service's routes."""

from __future__ import annotations

import asyncio
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, StreamingResponse
from prometheus_client import Gauge
from starlette.background import BackgroundTask

from coordinator.journal import History
from coordinator.journal.export import export_calls
from coordinator.journal.file import FILE_NAME
from coordinator.report import render_page, render_report
from coordinator.report.trace import write_trace
from coordinator.results.result import to_json
from coordinator.service.catalogue import Catalogue, MoreBudget, RunRequest
from coordinator.service.manager import RunManager
from coordinator.service.run import ACTIVE, Run
from coordinator.tables import explain
from protocol import ProblemError, ZoslideError
from protocol.errors import suggest

if TYPE_CHECKING:
    from coordinator.backend import WebServer

EVENT_SECONDS = 0.4
FileName = Literal[
    "result.json", "report.html", "calls.csv", "calls.npz", "trace.json", "journal.bin"
]


def serve_runs(server: WebServer, catalogue: Catalogue, manager: RunManager) -> None:
    ServiceRoutes(server, catalogue, manager)
    print(f"The coordinator is ready at {server.url}", file=sys.stderr, flush=True)
    server.run()


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        return JSONResponse({"detail": explain(error.errors())}, 422)
    return JSONResponse({"detail": str(error)}, 422 if isinstance(error, ProblemError) else 500)


class ServiceRoutes:
    def __init__(self, server: WebServer, catalogue: Catalogue, manager: RunManager) -> None:
        self._server, self._catalogue, self._manager = server, catalogue, manager
        self._page = render_page()
        server.public.add("/")  # The page holds no data, and must load to ask for the token.
        gauge = Gauge("zoslide_runs", "Runs by status", ["status"], registry=server.metrics)
        for status in (*ACTIVE, "finished", "failed", "cancelled"):
            gauge.labels(status).set_function(lambda status=status: len(manager.runs(status)))  # type: ignore[misc]
        app = server.app
        for kind in (RequestValidationError, ZoslideError):
            app.add_exception_handler(kind, _refuse)
        app.get("/", include_in_schema=False)(self.page)
        app.get("/v1/problems")(self.problems)
        app.post("/v1/runs")(self.submit)
        app.get("/v1/runs")(self.list_runs)
        app.get("/v1/runs/{run_id}")(self.describe)
        app.get("/v1/runs/{run_id}/events")(self.events)
        app.post("/v1/runs/{run_id}/cancel")(self.cancel)
        app.post("/v1/runs/{run_id}/resume")(self.resume)
        app.get("/v1/runs/{run_id}/files/{name}")(self.download)

    def _run(self, run_id: str) -> Run:
        if (run := self._manager.get(run_id)) is None:
            raise HTTPException(404, "no such run")
        return run

    def _admit(self) -> None:
        if len(self._manager.runs("queued")) >= (limit := self._server.options.max_queue):
            raise HTTPException(
                429, f"the limit of {limit} waiting runs is reached", {"Retry-After": "5"}
            )

    def page(self) -> HTMLResponse:
        return HTMLResponse(self._page, headers={"X-Frame-Options": "DENY"})

    def problems(self) -> dict[str, Any]:
        """The problem files on offer."""
        return {"problems": self._catalogue.describe()}

    def submit(self, request: RunRequest) -> dict[str, Any]:
        """Queue a run of one of them."""
        self._admit()
        files = self._catalogue.files()
        if request.problem not in files:
            hint = suggest(request.problem[:100], files)
            raise HTTPException(404, f"no problem is named {request.problem!r:.100}; {hint}")
        file = files[request.problem]
        return self._manager.submit(*self._catalogue.resolve(request, file), file).summary()

    def list_runs(self) -> dict[str, Any]:
        """Every run, newest first."""
        return {"runs": [run.summary() for run in reversed(self._manager.runs())]}

    def describe(self, run_id: str) -> dict[str, Any]:
        """A run's status and progress, and its result once it has finished."""
        run = self._run(run_id)
        summary = run.summary()
        rounds, calls, result = run.read(lambda h: (len(h.steps), h.calls_used, h.result))
        finished = summary["status"] == "finished"
        return {**summary, "rounds": rounds, "calls": calls, "result": result if finished else None}

    def events(self, run_id: str) -> StreamingResponse:
        """Server-sent events: all that the page shows, whenever it changes, until the run ends."""
        stream = self._stream(self._run(run_id))
        return StreamingResponse(
            stream, headers=self._server.stream_headers, media_type="text/event-stream"
        )

    async def _stream(self, run: Run) -> AsyncIterator[str]:
        seen, sent_at = None, 0.0
        while not self._server.stopping:
            mark = run.status, (run.folder / FILE_NAME).stat().st_size
            if mark != seen:
                view = await asyncio.to_thread(run.view)
                seen, sent_at = mark, time.monotonic()
                yield f"data: {json.dumps(view)}\n\n"
                if view["status"] not in ACTIVE:
                    return
            elif time.monotonic() - sent_at > self._server.options.heartbeat_seconds:
                sent_at = time.monotonic()
                yield ": waiting\n\n"
            await asyncio.sleep(EVENT_SECONDS)

    def cancel(self, run_id: str) -> dict[str, Any]:
        """Stop a run. It keeps every finished call, and can be resumed."""
        self._manager.cancel(run := self._run(run_id))
        return run.summary()

    def resume(self, run_id: str, more: MoreBudget | None = None) -> dict[str, Any]:
        """Queue a cancelled or failed run again, or a finished one with a larger total budget."""
        run, totals = self._run(run_id), more.model_dump(exclude_none=True) if more else {}
        if run.status in ACTIVE or (run.status == "finished" and not totals):
            raise HTTPException(409, f"the run is {run.status}")
        self._admit()
        if totals:
            self._catalogue.check_extension(run.folder, **totals)
        self._manager.resume(run, totals)
        return run.summary()

    def download(self, run_id: str, name: FileName) -> Response:
        """The result, the report, every call, the trace, or the journal itself."""
        run = self._run(run_id)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        if name == "report.html":
            return HTMLResponse(run.read(render_report), headers=headers)
        if name == "result.json":
            if (result := run.read(lambda history: history.result)) is None:
                raise HTTPException(409, f"the run is {run.status}, and has no result yet")
            return Response(to_json(result), media_type="application/json", headers=headers)
        folder = tempfile.TemporaryDirectory()
        path = os.path.join(folder.name, name)
        if name == FILE_NAME:  # A copy, since the journal may grow while it is sent.
            shutil.copyfile(run.folder / name, path)
        elif name == "trace.json":
            write_trace(History.read(run.folder), Path(path))
        else:
            export_calls(run.folder, path)
        return FileResponse(path, headers=headers, background=BackgroundTask(folder.cleanup))
