"""The kernel that writes large tables."""

import numpy as np

from fastbiharm.io._write import _write_plain


def test_a_large_table_reads_back_to_the_same_bits(tmp_path):
    rng, count = np.random.default_rng(0), 200_000
    anything = rng.choice([-1, 1], count) * 10 ** rng.uniform(-30, 30, count)
    usual = np.r_[0, -1.5, 1e22, 1e-5, np.inf, 0.1, 2.0**53, rng.lognormal(0, 8, count - 7)]
    table = {"id": rng.integers(-(2**63), 2**63, count), "any": anything, "usual": usual}
    with open(tmp_path / "table.csv", "wb") as stream:
        assert _write_plain(table, stream, ",")
    found = np.loadtxt(tmp_path / "table.csv", [(name, each.dtype) for name, each in table.items()], delimiter=",")
    for name, column in table.items():
        assert np.array_equal(found[name], column), name
