"""Running a case in a fresh process, with the peak memory of all that it starts."""

import contextlib
import json
import subprocess
import sys
import time

import psutil

COMMAND = [sys.executable, "-m", "patterndb"]


def measured(command, check=True):
    """Wall seconds, the peak of the summed resident memory in MB, and the finished process."""
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    while True:
        with contextlib.suppress(psutil.Error):
            own = psutil.Process(process.pid)
            peak = max(peak, sum(p.memory_info().rss for p in (own, *own.children(recursive=True))))
        with contextlib.suppress(subprocess.TimeoutExpired):
            out, err = process.communicate(timeout=0.1)
            break
    if check and process.returncode:
        sys.exit(err)
    return (
        time.perf_counter() - start,
        peak / 1e6,
        subprocess.CompletedProcess(command, process.returncode, out, err),
    )


def case(script, *arguments):
    """Run `script --case ...`; give what it prints last, as JSON, and its peak memory."""
    _, peak, done = measured([sys.executable, script, "--case", *arguments])
    return json.loads(done.stdout.splitlines()[-1]), peak
