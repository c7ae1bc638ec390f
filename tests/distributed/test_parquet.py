"""A Parquet data set is read whole and as it was written, or is refused."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklfts.distributed import DaskForecaster, _parquet
from sklfts.distributed._parquet import read_parquet


@pytest.mark.parametrize(
    "ids, read", [(["01", "1", "A/4"], ["01", "1", "A/4"]), (["7", "8"], [7, 8])]
)
def test_ids_in_the_names_of_folders_stay_as_written(
    meters, apart, tmp_path, ids, read
):
    table = meters(ids)
    table[:-6].to_parquet(tmp_path / "history", partition_cols=["meter"])
    first = meters(ids[:1], "2024-02-20", "2024-02-20 20:00")
    first.to_parquet(tmp_path / "day", partition_cols=["meter"])
    model = DaskForecaster(apart(), tmp_path / "store").fit(tmp_path / "history")
    newest = model.update(tmp_path / "day").monitor().compute()["last_reading"]
    assert newest.index.tolist() == read
    assert newest.dt.day.tolist() == [20, 19, 18][: len(ids) - 1] + [18]


def test_all_files_and_row_groups_are_read(meters, tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet, "_BLOCK_ROWS", 100)
    table = meters("ab", tz="Europe/Vienna")
    table[:250].to_parquet(tmp_path / "a.parquet", row_group_size=40)
    table[250:].set_index("time").to_parquet(tmp_path / "b_000000_0")
    table[:0].to_parquet(tmp_path / "c.parquet")
    (tmp_path / "_SUCCESS").touch()
    frame = read_parquet(tmp_path, None)
    assert frame.npartitions == 5
    read = frame[list(table.columns)].compute().reset_index(drop=True)
    assert_frame_equal(read, table, check_dtype=False)
    assert len(read_parquet(tmp_path / "*.parquet", None)) == 250


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda t: t.drop(columns="load"), "b.parquet has .'meter', 'temp', 'time'."),
        (lambda t: t.assign(time=t["time"].dt.tz_localize("UTC")), "'time in UTC'"),
    ],
)
def test_files_that_differ_are_named(meters, tmp_path, change, message):
    meters("a").to_parquet(tmp_path / "a.parquet")
    change(meters("b")).to_parquet(tmp_path / "b.parquet")
    with pytest.raises(ValueError, match=message):
        read_parquet(tmp_path, None)


def test_what_is_no_parquet_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="no Parquet file at"):
        read_parquet(tmp_path, None)
    pd.DataFrame({"a": range(9)}).to_csv(tmp_path / "notes.csv")
    with pytest.raises(ValueError, match="notes.csv is not a Parquet file"):
        read_parquet(tmp_path, None)
