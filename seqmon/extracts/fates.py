"""What becomes of each row when files overlap: used, superseded, filtered or rejected."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from seqmon.config.sources import Source
from seqmon.errors import InputError

FATES = pl.Enum(["used", "superseded", "filtered", "rejected"])
_FEWEST_REUSED = 5
_BOOKKEEPING = ("file", "row", "bucket", "bad", "replaced", "code", "clash")


def key_of(source: Source) -> list[str]:
    """The columns by which a later file replaces a row, if any."""
    if source.rows == "counts":
        return (
            [] if source.replaces == "nothing" else ["hospital", "date", *(["surgeon"] * bool(source.columns.surgeon))]
        )
    return ["id", *(["hospital"] * source.ids_within_hospital)] if source.columns.id else []


def decide(rows: pl.DataFrame, source: Source, names: Sequence[str]) -> pl.DataFrame:
    """Add each row's `fate`, and `clash` where rows of one file share an id but differ.

    `rows` holds every row of each key that it has. `replaced` marks those already known to be superseded.
    """
    key = key_of(source)
    rows = rows.with_columns(clash=False)
    if source.columns.id and rows["id"].str.starts_with("0").any():
        _refuse_lost_zeros(rows, source.columns.id, names)
    # Most keys come once, and need none of the grouping below.
    hashes = rows.select(pl.struct(key).hash()).to_series() if key else pl.Series(dtype=pl.UInt64)
    if not np.all(np.diff(np.sort(hashes.to_numpy()))):
        repeated = hashes.is_duplicated()
        rows = pl.concat([rows.filter(~repeated), _resolve(rows.filter(repeated), key, source, names)])
    fate = (
        pl.when("replaced")
        .then(pl.lit("superseded", FATES))
        .when("bad")
        .then(pl.lit("rejected", FATES))
        .when("kept")
        .then(pl.lit("used", FATES))
        .otherwise(pl.lit("filtered", FATES))
    )
    return rows.with_columns(fate=fate)


def moved(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    """The `file`, `row` and `id` of each superseded case whose replacement, in the file `by`, has another date."""
    schema = {"file": pl.UInt32, "row": pl.UInt32, "id": pl.String, "by": pl.UInt32}
    if not source.columns.id or (earlier := rows.filter(~pl.col("bad"), fate="superseded")).is_empty():
        return pl.DataFrame(schema=schema)
    key = key_of(source)
    later = rows.filter(fate="used").select(*key, by="file", new_date="date")
    return earlier.join(later, on=key).filter(pl.col("date") != pl.col("new_date")).select(list(schema))


def judge_moves(moves: pl.DataFrame, names: Sequence[str], sizes: Sequence[int]) -> list[str]:
    """A note on corrected dates. If most of a file has moved, its ids were used again, as row numbers are."""
    notes: list[str] = []
    files = moves.sort("file", "row").group_by("file", maintain_order=True).agg(pl.all().first(), pl.len())
    for file, row, case, by, count in files.rows():
        first = f"{names[file]}, row {row}: the id {case!r} has another date in {names[by]}"
        if count >= _FEWEST_REUSED and count > sizes[file] / 2:
            raise InputError(
                f"{first}. So have {count:,} of its {sizes[file]:,} rows. If each file numbers its cases afresh, "
                "name no `id` column. If the dates were wrong, remove the earlier file."
            )
        notes = notes or [f"{first}, which is taken as a correction; {len(moves):,} rows are corrected in this way."]
    return notes


def at_other_hospitals(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    """The `id` of each case that a later file moves, where it `was`, and its `hospital` now."""
    if not source.columns.id or source.ids_within_hospital or not len(old := rows.filter(fate="superseded")):
        return pl.DataFrame(schema=dict.fromkeys(("id", "was", "hospital"), pl.String))
    both = old.select("id", was="hospital").join(rows.filter(fate="used").select("id", "hospital"), on="id")
    return both.filter(pl.col("was") != pl.col("hospital"))


def note_other_hospitals(moves: pl.DataFrame) -> list[str]:
    """Such a move is wrong if the two hospitals number their cases alike."""
    return [
        f"A later file moves cases between hospitals, such as {case!r} from {was} to {now}. "
        "If those are different patients, set `ids_within_hospital`."
        for case, was, now in moves.sort("id", "was").head(1).rows()
    ]


def _resolve(rows: pl.DataFrame, key: list[str], source: Source, names: Sequence[str]) -> pl.DataFrame:
    # A bad row replaces nothing, but a later sound one does replace it.
    sound = ~pl.col("bad") & ~pl.col("replaced")
    if source.rows == "counts":
        # A filter picks among a period's rows, so a file with only the others corrects nothing.
        sound &= pl.col("kept")
    earlier = (pl.col("file") < pl.when(sound).then("file").max().over(key)).fill_null(False)
    rows = rows.with_columns(replaced=pl.col("replaced") | earlier)
    if source.rows == "counts":
        return rows
    _refuse_reused_ids(rows, key, names)
    content = pl.struct(pl.exclude(_BOOKKEEPING))
    rows = rows.sort("file", "row").with_columns(
        replaced=pl.col("replaced")
        | (sound & ~pl.struct(content.alias("content"), sound.alias("sound")).is_first_distinct())
    )
    clash = sound & (sound.sum().over(key) > 1) & pl.col("id").is_not_null()
    return rows.with_columns(clash=clash, bad=pl.col("bad") | clash)


def _refuse_reused_ids(rows: pl.DataFrame, key: list[str], names: Sequence[str]) -> None:
    """An id at another hospital and on another day is not a correction, but another patient."""
    differs = [pl.col(name).n_unique().over(key) > 1 for name in ("hospital", "date")]
    reused = rows.filter(~pl.col("bad"), pl.col("id").is_not_null()).filter(differs).sort("id", "file", "row")
    if len(reused):
        one, other = (
            reused.filter(pl.col("id") == reused["id"][0]).unique("hospital", maintain_order=True).head(2).to_dicts()
        )
        raise InputError(
            f"{names[other['file']]}, row {other['row']}: the id {other['id']!r} is at {other['hospital']}, but "
            f"{names[one['file']]}, row {one['row']}, has it at {one['hospital']} on another day. If ids are unique "
            "only within a hospital, give the source `ids_within_hospital: true`."
        )


def _refuse_lost_zeros(rows: pl.DataFrame, column: str, names: Sequence[str]) -> None:
    """A file that a spreadsheet has saved again, with 007 as 7, would count its patients twice."""
    padded, case = pl.col("id").str.starts_with("0"), ["digits", "hospital", "date"]
    rows = rows.select("id", "file", "row", "hospital", "date", digits=pl.col("id").str.strip_chars_start("0"))
    twins = rows.filter(padded).join(rows.filter(~padded), on=case).filter(pl.col("file") != pl.col("file_right"))
    for twin in twins.sort("file_right", "row_right").head(1).iter_rows(named=True):
        raise InputError(
            f"{names[twin['file_right']]}, row {twin['row_right']}, column {column!r}: {twin['id_right']!r} looks like "
            f"{twin['id']!r} of {names[twin['file']]}, row {twin['row']}, without its leading zeros. "
            f"If so, give the id as the expression LTRIM(\"{column}\", '0')."
        )
