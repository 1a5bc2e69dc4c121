"""The files of a run that a client can download. Each is made from the journal on request."""

import shutil
import tempfile
from http import HTTPStatus
from pathlib import Path
from typing import Literal

from fastapi import HTTPException, Response
from fastapi.responses import FileResponse, HTMLResponse
from starlette.background import BackgroundTask

from coordinator.journal import History
from coordinator.journal.export import export_calls
from coordinator.journal.file import FILE_NAME
from coordinator.report import render_report
from coordinator.report.trace import write_trace
from coordinator.results.result import to_json
from coordinator.service.run import ServiceRun

DownloadName = Literal[
    "result.json", "report.html", "calls.csv", "calls.npz", "trace.json", "journal.bin"
]


def download_response(run: ServiceRun, name: DownloadName) -> Response:
    """Return one of a run's files as an attachment.

    Raises:
        HTTPException: If the result is asked for, and the run has none.
    """
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    if name == "report.html":
        with run.current_history() as history:
            report = render_report(history)
        return HTMLResponse(report, headers=headers)
    if name == "result.json":
        return Response(_result_json(run), media_type="application/json", headers=headers)

    # The other files can be large, so they are sent from disk and deleted afterwards.
    scratch = tempfile.TemporaryDirectory()
    path = Path(scratch.name, name)
    _write_file(run.folder, path)
    return FileResponse(path, headers=headers, background=BackgroundTask(scratch.cleanup))


def _result_json(run: ServiceRun) -> str:
    with run.current_history() as history:
        result = history.result
    if result is None:
        detail = f"the run is {run.status}, and has no result yet"
        raise HTTPException(HTTPStatus.CONFLICT, detail)
    return to_json(result)


def _write_file(run_folder: Path, path: Path) -> None:
    """Write a run's journal, trace or calls to `path`, whose name says which."""
    if path.name == FILE_NAME:
        # A copy is sent, since the journal itself may grow meanwhile.
        shutil.copyfile(run_folder / FILE_NAME, path)
    elif path.name == "trace.json":
        write_trace(History.read(run_folder), path)
    else:
        export_calls(run_folder, path)
