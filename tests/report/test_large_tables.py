"""The ways in which a very large authority's tables are spared memory change nothing in what is written."""

import numpy as np
import polars as pl
import pytest

from seqmon import _files
from seqmon.report.findings import ByUnit


@pytest.mark.parametrize("labels", [pl.String, pl.Categorical])
@pytest.mark.parametrize("count", [0, 1, 200])
def test_a_units_rows_are_those_that_a_filter_finds_however_they_are_interleaved(count, labels):
    random = np.random.default_rng(1)
    choices = {"indicator": ["a", "b"], "kind": ["hospital", "surgeon"], "unit": ["1", "2"]}
    table = pl.DataFrame({name: random.choice(own, count) for name, own in choices.items()})
    table = table.cast(labels).with_row_index()
    rows_of = ByUnit(table)
    for indicator in "abc":
        for kind in choices["kind"]:
            for unit in "12":
                key = {"indicator": indicator, "kind": kind, "unit": unit}
                assert rows_of(key).equals(table.filter(**key))


@pytest.mark.parametrize("count", [0, 3, 6, 7])
def test_a_table_written_in_parts_has_one_header_and_no_formula(tmp_path, monkeypatch, count):
    monkeypatch.setattr(_files, "_ROWS_AT_ONCE", 3)
    texts = [f"={number}" for number in range(count)]
    _files.write_csv(tmp_path / "table.csv", pl.DataFrame({"text": texts}, {"text": pl.String}))
    assert (tmp_path / "table.csv").read_text().splitlines() == ["text", *(f"'{text}" for text in texts)]
