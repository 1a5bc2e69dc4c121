"""Show that this checkout gives the same bits as a release.

    python benchmarks/same_bits/compare.py [PART OF A CASE'S NAME ...]

Each case of `cases.py` runs under the release's code, once, and under this checkout's. The two
must agree in every byte of their journals, which hold the points, the seeds and the results, and
in their warnings, errors, callbacks and printed summaries. Bits differ between BLAS kernels, so
the release's record is made on this machine, and kept in the temporary folder.
"""

import difflib
import hashlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "0471b41"
HERE = Path(__file__).absolute().parent
CHECKOUT = HERE.parent.parent
SHOWN_LINES = 12


def record(source, destination, patterns=()):
    """Run the cases with the packages in `source`, and return each one's transcript by name."""
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, HERE / "transcript.py", destination, *patterns]
    subprocess.run(command, env=environment, check=True)
    return json.loads(destination.read_text())


def released_record():
    """The release's transcripts. They are made again whenever the cases change."""
    scripts = (HERE / "cases.py").read_bytes() + (HERE / "transcript.py").read_bytes()
    version = hashlib.sha256(scripts).hexdigest()[:12]
    kept = Path(tempfile.gettempdir(), f"zoslide-{RELEASE}-{version}.json")
    if kept.exists():
        return json.loads(kept.read_text())
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
    with tempfile.TemporaryDirectory() as source, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(source, filter="data")
        return record(source, kept)


def main(patterns):
    expected = released_record()
    with tempfile.TemporaryDirectory() as folder:
        found = record(CHECKOUT, Path(folder, "found.json"), patterns)
    differing = [name for name in found if found[name] != expected[name]]
    for name in differing:
        print(f"\n{name} differs:")
        lines = difflib.unified_diff(expected[name], found[name], RELEASE, "now", n=0, lineterm="")
        for line in list(lines)[:SHOWN_LINES]:
            print("   ", line[:600])
    print(f"{len(found) - len(differing)} of {len(found)} cases have the bits of {RELEASE}")
    return 1 if differing or not found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
