"""Prints the seconds that teneva's als_func takes for one sweep, or nothing if teneva is absent.

Usage: teneva_sweep.py TABLE.npy BASIS_SIZE RANK...   Each row of the table is a state in [-2, 2]^d and its target.

Put teneva 0.14 and opt_einsum on PYTHONPATH, since conda-forge does not have it.
"""

import importlib
import sys
import time


def main(table_file: str, basis_size: int, ranks: list[int]) -> None:
    try:
        numpy = importlib.import_module("numpy")
        teneva = importlib.import_module("teneva")
    except ImportError:
        return
    table = numpy.load(table_file)
    start = teneva.rand([basis_size] * (len(ranks) - 1), ranks, seed=1)
    began = time.perf_counter()
    teneva.als_func(table[:, :-1], table[:, -1], start, a=-2.0, b=2.0, nswp=1, e=None)
    # Its sweep goes there and back, and so solves for each core twice. Ours solves for each once.
    print((time.perf_counter() - began) / 2)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), [int(rank) for rank in sys.argv[3:]])
