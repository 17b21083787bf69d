"""CPU time and size of report.html, beside the time to read the tables and emit the code.

    python benchmarks/report.py build/traction [more folders that `generate` wrote]

Each run is a new process, so the report's imports and its templates' compilation count.
"""

import json
import os
import subprocess
import sys

REPEATS = 5
RUN = """
import sys, time
from pulsewright.targets.c.emit import emit_c
from pulsewright.targets.vhdl.emit import emit_vhdl
from pulsewright.tables.file import load_design
start = time.process_time()
design = load_design(sys.argv[1])
for target in design.spec.chosen_targets:
    {"c": emit_c, "vhdl": emit_vhdl}[target](design)
middle = time.process_time()
from pulsewright.present.report import emit_report
size = len(emit_report(design)["report.html"].encode())
print([time.process_time() - middle, middle - start, size])
"""


def main():
    # Idle BLAS threads spin, and their time would count.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    for folder in sys.argv[1:]:
        command = [sys.executable, "-c", RUN, folder]
        runs = [json.loads(subprocess.check_output(command, env=env)) for _ in range(REPEATS)]
        report, code, size = map(min, zip(*runs, strict=True))
        print(f"{folder}: report {report:.3f} s and {size / 1000:.0f} kB; code {code:.3f} s")


if __name__ == "__main__":
    main()
