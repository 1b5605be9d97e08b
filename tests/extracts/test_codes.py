from pathlib import Path

import pytest

from seqmon import InputError

HEADER = "Id,Date,Site,Died,Who\n"
COLUMNS = {"id": "Id", "date": "Date", "hospital": "Site"}
DEATHS = {"files": "deaths.csv", "id": "Id", "otherwise": {"Died": False}}


@pytest.mark.parametrize("row", ["NULL,2024-01-05,A,1,", "NA,2024-01-05,A,1,", "1,2024-01-05,NULL,1,"])
def test_null_is_neither_an_id_nor_a_hospital(read, row):
    with pytest.raises(InputError, match=r"row 2.*is missing"):
        read({"a.csv": HEADER + row})


def test_patients_with_no_number_are_not_one_patient(read):
    files = {"a.csv": HEADER + "1,2024-01-05,A,1,NULL\n2,2024-01-06,A,1,NULL\n"}
    assert read(files, columns=COLUMNS | {"patient": "Who"}).tables["x"]["events"].to_list() == [1, 1]


def test_surgeons_named_sum_or_na_are_kept_and_a_querys_footer_is_not(read):
    rows = "".join(f"{place},2024-01-05,A,1,{who}\n" for place, who in enumerate(["Sum", "NA", "NULL", "7.0"]))
    table = read({"a.csv": f"{HEADER}{rows}\n(4 rows affected)\n"}, columns=COLUMNS | {"surgeon": "Who"}).tables["x"]
    assert table["surgeon"].to_list() == ["Sum", "NA", None, "7"]


def test_an_id_saved_as_a_float_is_the_same_case(read):
    files = {"a.csv": HEADER + "1,2024-01-05,A,0,", "b.csv": HEADER + "1.0,2024-01-05,A,1,"}
    assert read(files).tables["x"]["events"].to_list() == [1]


def test_ids_that_start_again_in_each_file_are_refused_but_a_corrected_date_is_noted(read):
    def month(number, cases):
        return HEADER + "".join(f"{case},2024-0{number}-05,A,0,\n" for case in range(cases))

    with pytest.raises(InputError, match="numbers its cases afresh"):
        read({"a.csv": month(1, 8), "b.csv": month(2, 8)})
    assert "taken as a correction; 2 rows" in read({"a.csv": month(1, 8), "b.csv": month(2, 2)}).account.notes[0]


def test_a_death_is_not_lost_with_its_ids_leading_zeros(read):
    Path("deaths.csv").write_text("Id,Died\n7,1\n")
    files = {"a.csv": "Id,Date,Site\n007,2024-01-05,A\n008,2024-01-05,A\n"}
    with pytest.raises(InputError, match="except for leading zeros"):
        read(files, join=[DEATHS])
    trimmed = {"id": "LTRIM(Id, '0')"}
    assert read(files, columns=COLUMNS | trimmed, join=[DEATHS | trimmed]).tables["x"]["events"].to_list() == [1, 0]


def test_a_joined_death_goes_to_its_own_hospital_where_ids_are_shared(read):
    Path("deaths.csv").write_text("Id,Site,Died\n1,A,1\n")
    ingested = read(
        {"a.csv": "Id,Date,Site\n1,2024-01-05,A\n1,2024-01-09,B\n"}, ids_within_hospital=True, join=[DEATHS]
    )
    assert (ingested.tables["x"]["events"].to_list(), ingested.account.notes) == ([1, 0], [])


def test_a_joined_file_whose_column_was_renamed_is_refused(read):
    Path("deaths1.csv").write_text("Id,Died\n1,1\n")
    Path("deaths2.csv").write_text("Id,Dead\n2,1\n")
    with pytest.raises(InputError, match=r"deaths2.csv.*no such column"):
        read({"a.csv": "Id,Date,Site\n1,2024-01-05,A\n"}, join=[DEATHS | {"files": "deaths*"}])


def test_a_file_whose_name_is_not_text_is_refused(read):
    with pytest.raises(InputError, match="Rename it"):
        read({"caf\udce9.csv": HEADER + "1,2024-01-05,A,0,"})
