"""The error of tomography's travel times on a 2 km grid, against a grid four times as fine."""

import dataclasses

import numpy as np

import bayes_seis as bs
from bayes_seis.posterior.tomography_grid import TomographyGrid
from bayes_seis.posterior.tomography_times import Medium, Sources
from bayes_seis.problems.tomography.synthetic import on_nodes
from forward.hypocentre.batches import times_and_gradients

MODEL = bs.VelocityModel([-1, 3, 10, 20, 35], [5.0, 5.8, 6.3, 6.7, 7.3], vp_vs=1.76)
GRID = TomographyGrid(bs.MapGrid(bs.LocalFrame(0, 0), -30, -30, 2, (31, 31)), -2, 2, 22)


def checkerboard(x: np.ndarray, y: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, float]:
    return 0.05 * (-1.0) ** ((x + 1) // 6 + (y + 1) // 6 + (depth + 1) // 6), 0.0


def main() -> None:
    rng = np.random.default_rng(1)
    sources = Sources(np.array([(-20.3, -15.1, -0.4), (3.7, 8.2, -0.1)] * 2), np.repeat([0, 1], 2))
    points, table = rng.uniform([-28, -28, 1], [28, 28, 38], (4000, 3)), np.arange(4000) % 4
    coarse = Medium(GRID, MODEL, sources, earth_flattening=False)
    fine = dataclasses.replace(coarse, grid=GRID.refined(4))
    board = on_nodes(checkerboard, GRID)
    for name, fields in (("1-D model", 0 * board), ("6 km cubes of ±5 %", board)):
        truth = fine.times(on_nodes(fields, GRID, 4) if fields.any() else None, table, points)
        plain = times_and_gradients(coarse.solve(fields).tables, table, points)[:, 0]
        found = {"uncorrected": plain, "corrected": coarse.times(fields, table, points)}
        halved = dataclasses.replace(coarse, subdivision=2)
        found["with subdivision=2"] = halved.times(fields, table, points)
        for method, times in found.items():
            p, s = (np.sqrt(np.mean((times - truth)[table // 2 == k] ** 2)) for k in (0, 1))
            print(f"{name}, {method}: RMS error {p:.4f} s in P and {s:.4f} s in S")


if __name__ == "__main__":
    main()
