"""Prints the table of speeds in docs/outputs.md. Run it in tests/ with `python -m sinks.speed`."""

import tempfile
import time

import numpy as np

from fusion_sinks import fusion_sinks
from sinks.fleets import fleet


def milliseconds(sink, count, repeats):
    numbers = 235_000_000 + np.arange(count)
    velocity = np.random.default_rng(0).normal(0, 5, (count, 2))
    tracks = fleet(count, name=[f"SHIP {n}" for n in numbers], identity=list(map(str, numbers)), velocity=velocity)
    writer, times = sink.open(), []
    for _ in range(repeats):
        start = time.thread_time()
        writer.write(tracks)
        times.append(time.thread_time() - start)
    writer.close()
    return 1000 * np.median(times)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("csv", "jsonl", "msgpack", "parquet"):
            sink = fusion_sinks()[kind](path=f"{folder}/{kind}")
            few, some, many = (milliseconds(sink, *size) for size in ((3, 2000), (1000, 50), (100_000, 5)))
            print(f"| `{kind}` | {few:.2f} | {some:.1f} | {many:.0f} |")
