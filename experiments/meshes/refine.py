#!/usr/bin/python3
"""Writes l-shape.toml and its files for a finer mesh. The shipped one has 9 elements along a short side."""

import argparse
import re
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
import scipy.spatial
from numpy.typing import NDArray

ACTUATORS = np.array([[-0.5, 0.5], [-0.5, -0.5], [0.5, -0.5]])
RADIUS = 0.33


def nodes_of(side: int) -> NDArray[np.float64]:
    """A grid whose inner nodes are moved at random, in no order, as a mesh generator gives them."""
    ticks = np.linspace(-1, 1, 2 * side + 1)
    nodes = np.column_stack([np.tile(ticks, len(ticks)), np.repeat(ticks, len(ticks))])
    moves = np.random.default_rng(1).uniform(-0.25, 0.25, nodes.shape) / side
    is_inner = (np.abs(nodes).max(axis=1) < 1 - 1e-9) & (nodes.min(axis=1) < -1e-9)
    nodes[is_inner] += moves[is_inner]
    return np.random.default_rng(0).permutation(nodes[nodes.min(axis=1) < 1e-9])


def write(side: int, folder: Path) -> Path:
    nodes = nodes_of(side)
    cells = scipy.spatial.Delaunay(nodes).simplices
    edges = nodes[np.roll(cells, 1, axis=1)] - nodes[np.roll(cells, 2, axis=1)]  # each opposite its corner
    areas = np.abs(np.linalg.det(edges[:, :2])) / 2
    is_kept = (areas > 5e-11) & (nodes[cells].mean(axis=1).min(axis=1) < 0)
    cells, edges, areas = cells[is_kept], edges[is_kept], areas[is_kept, None, None]
    places = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
    mass, stiffness = (scipy.sparse.csr_matrix((local.ravel(), places))
                       for local in (areas * (1 + np.eye(3)) / 12, edges @ edges.swapaxes(1, 2) / (4 * areas)))
    load = scipy.sparse.csr_matrix(mass @ (scipy.spatial.distance.cdist(nodes, ACTUATORS) < RADIUS))

    folder.mkdir(parents=True, exist_ok=True)
    for name, matrix in ("M", mass), ("K", stiffness), ("B", load):
        scipy.io.mmwrite(folder / f"l-shape-{name}.mtx", matrix, precision=12)
    np.savetxt(folder / "l-shape-points.csv", nodes, "%.10g", ",", header="x,y", comments="")
    text = (Path(__file__).parent / "l-shape.toml").read_text()
    (folder / "l-shape.toml").write_text(re.sub(r"N = \d+", f"N = {len(nodes)}", text))
    return folder / "l-shape.toml"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", type=int, help="60 gives 11,041 nodes, and 300 gives 271,201")
    parser.add_argument("folder", type=Path)
    print(write(**vars(parser.parse_args())))
