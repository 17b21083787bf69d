"""Time, memory and error of `pulsewright power`, beside a plain NumPy script.

    python benchmarks/power.py [--rows 1000000 10000000] [--repeats 3]

The baseline is the method of Di Tommaso et al. as it is usually scripted: load the file, take the
DFT of the whole capture, and call the strongest line the fundamental. Each run is a new process,
so start-up counts. Exits 1 if a target is missed. Needs a POSIX system.

The capture is sine PWM at 97.3 Hz, sampled at 1 MHz, with 0.5 % noise and with offsets. Its
harmonic power is 0.36 % of the input, and is known from the Fourier series of the edges.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SECONDS, MEBIBYTES, ERROR_PERCENT = 3.0, 500.0, 2.0  # the first two for each million rows

BASELINE = """
import json, sys
import numpy as np
data = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
u, i = np.fft.rfft(data[1:4]), np.fft.rfft(data[4:7])
lines = 2 * (u * i.conj()).real.sum(0)[1:] / data.shape[1] ** 2
print(json.dumps({"p_harmonic_w": lines.sum() - lines.max()}))
"""


def write_captures(folder: Path, rows: int) -> float:
    """Noisy PWM at 97.3 Hz and 1 MHz, in each format. Returns the true harmonic power."""
    import numpy as np
    from scipy.io import savemat

    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from measure.captures import pwm, spoil
    from table_files import write_mat73

    known = spoil(pwm(rows / 1e6 * 97.3))
    np.savez(folder / "a.npz", **known.columns)
    savemat(folder / "a.mat", known.columns)
    write_mat73(folder / "b.mat", known.columns)
    table = np.column_stack(list(known.columns.values()))
    np.savetxt(folder / "c.csv", table, delimiter=",", header=",".join(known.columns))
    # A simulator's output: a step of 5 µs, and two more rows at each edge.
    varied = pwm(rows / (2e5 / 97.3 + 12 * 41.25), rate=2e5, edge_s=1e-8).columns
    formats = ["%.13g", *["%.7g"] * 6]
    samples = np.column_stack(list(varied.values()))
    np.savetxt(folder / "d.csv", samples, formats, ",", header=",".join(varied))
    european = str.maketrans(",.", ";,")
    with (folder / "a.csv").open("w") as plain, (folder / "b.csv").open("w") as other:
        print(*known.columns, sep=",", file=plain)
        print(*known.columns, sep=";", file=other)
        for block in np.array_split(table, 100):
            text = ("%.9g" + ",%.7g" * 6 + "\n") * len(block) % tuple(block.ravel().tolist())
            plain.write(text)
            other.write(text.translate(european))
    return float(known.p_harmonic)


def run(arguments: list[str], folder: Path) -> tuple[float, float, float, float]:
    """Wall seconds, CPU seconds, peak MiB, and the harmonic power that it printed."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.PIPE) as job:
        printed = job.stdout.read()
        _, _, usage = os.wait4(job.pid, 0)
    wall, peak = time.perf_counter() - start, usage.ru_maxrss
    mebibytes = peak / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return wall, usage.ru_utime + usage.ru_stime, mebibytes, json.loads(printed)["p_harmonic_w"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--repeats", type=int, default=3, help="the fastest is shown")
    options, missed = parser.parse_args(), False
    power = ["-m", "pulsewright", "power", "--json"]
    cases = {
        "baseline, CSV": ["-c", BASELINE, "a.csv"],
        "CSV": [*power, "a.csv"],
        "CSV, decimal commas": [*power, "b.csv"],
        "baseline, 19 digits": ["-c", BASELINE, "c.csv"],
        "CSV, 19 digits": [*power, "c.csv"],
        "CSV, with --plot": [*power, "a.csv", "--plot", "a.png"],
        "CSV, variable step": [*power, "d.csv"],
        "NPZ": [*power, "a.npz"],
        "MAT": [*power, "a.mat"],
        "MAT 7.3": [*power, "b.mat"],
    }
    print("| Rows | Case | Wall s | CPU s | Peak MiB | Error of harmonic power | Targets |")
    print("|---|---|---|---|---|---|---|")
    for rows in options.rows:
        with tempfile.TemporaryDirectory() as folder:
            # A child starts with its parent's peak memory, so this process must stay small.
            with multiprocessing.Pool(1) as pool:
                truth = pool.apply(write_captures, (Path(folder), rows))
            for case, arguments in cases.items():
                runs = (run(arguments, Path(folder)) for _ in range(options.repeats))
                wall, cpu, peak, harmonic = min(runs)
                error, scale = 100 * (harmonic / truth - 1), max(rows / 1e6, 1)
                met = max(wall / SECONDS, peak / MEBIBYTES) <= scale and abs(error) <= ERROR_PERCENT
                verdict = "" if "-c" in arguments else "met" if met else "missed"
                missed |= verdict == "missed"
                figures = f"{wall:.2f} | {cpu:.2f} | {peak:.0f} | {error:+.2f} %"
                print(f"| {rows:,} | {case} | {figures} | {verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
