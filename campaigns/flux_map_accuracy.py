"""Prints how well flux maps give the differential inductances of a machine in closed form.

The machine is that of tests/saturated_machine.py. Each row is the largest error of any differential
inductance anywhere in the map, where a cross inductance's error counts against √(l_dd·l_qq). Noise
is the standard deviation over the largest flux, and random rows are the worst of ten seeds.
docs/flux-maps.md quotes some of the rows.

PYTHONPATH=tests python campaigns/flux_map_accuracy.py
"""

import tempfile
from pathlib import Path

import saturated_machine as known
from pulsewright.spec.flux_map.file import read_flux_maps

SEEDS = range(10)


def main() -> None:
    print("| Points | Largest error | At i_d, \\|i_q\\| |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, sample in known.SAMPLINGS.items():
            paths = (known.write_points(Path(folder, "map.csv"), *sample(seed)) for seed in SEEDS)
            errors = [known.worst_error(read_flux_maps(path).mean) for path in paths]
            percent, current = max(errors, key=lambda error: error[0])
            place = f"{round(current.real)} A, {round(abs(current.imag))} A".replace("-", "−")
            print(f"| {name} | {percent:.2f} % | {place} |")


if __name__ == "__main__":
    main()
