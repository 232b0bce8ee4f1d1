"""The service under load: 16 clients ask for the principal planes at random points, for 30 s.

    python benchmarks/service_load.py [SECONDS]

Every answer is compared with the library's own lookup. The peer is a bare FastAPI route on the same server
software, which returns one of those answers from memory: the most that this stack and these clients can do.
"""

import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import aiohttp
import numpy as np
import psutil

import patterndb

CLIENTS, PLACES = 16, 2000
NAME = "load/hfk"
RECIPE = {
    "name": "load",
    "model": "circular_guide",
    "methods": ["hfk"],
    "geometry": {"radius": {"start": "11 mm", "stop": "20 mm", "num": 46}},
    "frequency": {"start": "9 GHz", "stop": "13 GHz", "num": 41},
}
PEER = """
import sys, fastapi, uvicorn
app, body = fastapi.FastAPI(), open(sys.argv[1], "rb").read()
app.get("/{path:path}")(lambda path: fastapi.Response(body, media_type="application/json"))
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[-1]), log_level="warning")
"""


def started(*arguments):
    """A server in a process of its own, and its address."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = subprocess.Popen([sys.executable, *arguments, str(port)])
    while server.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return server, f"http://127.0.0.1:{port}/api/datasets/{NAME}/pattern"
        time.sleep(0.1)
    raise SystemExit("The server did not start.")


async def load(address, places, seconds):
    """The first answer for each place, all latencies, and how many answers failed or changed."""
    answers, latencies, faults, end = {}, [], [], time.perf_counter() + seconds

    async def client(seed):
        random = np.random.default_rng([seed, int(seconds * 100)])
        async with aiohttp.ClientSession() as session:
            while (start := time.perf_counter()) < end:
                index = int(random.integers(len(places)))
                async with session.get(address, params={**places[index], "phi": "0,90"}) as answer:
                    body = await answer.read()
                latencies.append(time.perf_counter() - start)
                faults.append(answer.status != 200 or answers.setdefault(index, body) != body)

    await asyncio.gather(*map(client, range(CLIENTS)))
    return answers, latencies, sum(faults)


def measure(title, server, address, places, seconds):
    try:
        asyncio.run(load(address, places, 3))
        process, answers, latencies, faults, memory = psutil.Process(server.pid), {}, [], 0, []
        cpu, wall = sum(process.cpu_times()[:2]), time.perf_counter()
        for part in range(3):
            found, times, failed = asyncio.run(load(address, places, seconds / 3 + part / 100))
            answers, latencies, faults = answers | found, latencies + times, faults + failed
            memory.append(f"{process.memory_info().rss / 1e6:.0f}")
        cpu, rate = sum(process.cpu_times()[:2]) - cpu, len(latencies) / (time.perf_counter() - wall)
    finally:
        server.terminate()
        server.wait()
    median, tail = np.percentile(latencies, [50, 99]) * 1e3
    print(
        f"{title}: {rate:.0f} answers/s, {cpu / len(latencies) * 1e3:.2f} ms of server CPU each; "
        f"latency {median:.0f} ms median, {tail:.0f} ms at 99 %; {faults} errors; "
        f"memory by thirds {', '.join(memory)} MB"
    )
    return answers, rate


def is_right(body, expected):
    answer = json.loads(body)
    fields = {
        name: np.add(answer[name]["re"], np.multiply(1j, answer[name]["im"])) for name in ("e_theta", "e_phi")
    }
    return all(np.array_equal(values, expected[name]) for name, values in fields.items())


def main(folder, seconds):
    db, random = patterndb.Database(folder / "patterns"), np.random.default_rng(1)
    db.build(RECIPE, progress=False)
    places = [
        {"radius": f"{random.uniform(11, 20):.4f}mm", "frequency": f"{random.uniform(9, 13):.4f}GHz"}
        for _ in range(PLACES)
    ]
    server = started("-m", "patterndb", "serve", "--db", str(folder / "patterns"), "--port")
    answers, rate = measure("patterndb serve", *server, places, seconds)
    right = sum(is_right(body, db.lookup(NAME)(**places[i], phi=[0, 90])) for i, body in answers.items())
    print(f"{right} of {len(answers)} distinct answers equal the library's, bit for bit")
    (folder / "answer.json").write_bytes(next(iter(answers.values())))
    _, most = measure("Bare FastAPI", *started("-c", PEER, str(folder / "answer.json")), places, seconds / 5)
    print(f"Ratio: {rate / most:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), float(sys.argv[1]) if len(sys.argv) > 1 else 30)
