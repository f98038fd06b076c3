"""A numbers-only sweep of 200 small networks, with one worker and with two, start-up included."""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import hardware, report, timed

print(hardware())
ensembles = {
    "weights of both signs, like the paper's": "low = -0.6\nhigh = 0.6\noscillating = 0.3",
    "the default family": "",
}
for name, options in ensembles.items():
    with tempfile.TemporaryDirectory() as folder:
        text = f'format = 1\n[grid]\nfamily = "random"\nsize = 10\nseed = {{ from = 0, to = 199 }}\n{options}'
        (Path(folder) / "sweep.toml").write_text(text)
        seconds = {}
        for workers in (1, 2):
            command = [Path(sys.executable).with_name("netsync"), "sweep", "sweep.toml", "--numbers-only"]
            command += ["--workers", str(workers), "--out", str(workers)]
            seconds[workers] = timed(
                lambda c=command: subprocess.run(c, cwd=folder, check=True, capture_output=True), 1
            )[0]
    print(f"  {name}: {seconds[1]:.1f} s with one worker, {seconds[2]:.1f} s with two")
    report("Two workers", seconds[1] / seconds[2], " times as fast")
