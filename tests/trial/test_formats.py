"""File formats, encodings, and what surrounds the table."""

import gzip
import re
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from vecross import InputError, read_trial
from vecross.read.table import MOST

WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.set_index("id").to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "xpt": pyreadstat.write_xport,
    "tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t"),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_writers_of_each_format(dated, tmp_path, is_toy, suffix):
    WRITERS[suffix](dated, path := tmp_path / f"trial.{suffix}")
    is_toy(read_trial(path))


@pytest.mark.parametrize("name", ["toy.sas7bdat", "toy.xls", "toy.rds", "toy.RData"])
def test_formats_that_we_cannot_write(is_toy, name):
    trial = read_trial(Path(__file__).parent / "files" / name)
    assert bool(trial.origin) == (name in ("toy.xls", "toy.rds"))
    is_toy(trial)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_cut_short_is_refused(toy, tmp_path, suffix):
    WRITERS[suffix](toy, path := tmp_path / f"trial.{suffix}")
    path.write_bytes(path.read_bytes()[:-45])
    with pytest.raises(InputError, match="damaged|cut short"):
        read_trial(path)


def test_stata_labels_outrank_their_numbers(toy, tmp_path, is_toy):
    labels = {"arm": {0: "Vaccine", 1: "Placebo"}}
    toy.assign(arm=1 - toy.arm).to_stata(tmp_path / "t.dta", value_labels=labels)
    is_toy(read_trial(tmp_path / "t.dta"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(toy, read_text, encoding):
    trial = read_text(toy.assign(site="Genève").to_csv(index=False).encode(encoding))
    assert set(trial.values("site")) == {"Genève"}


def test_a_named_encoding(toy, read_text):
    data = toy.assign(site="Казань").to_csv(index=False).encode("cp1251")
    assert set(read_text(data, encoding="cp1251").values("site")) == {"Казань"}
    for wrong in "utf-8", "klingon":
        with pytest.raises(InputError, match=wrong):
            read_text(data, encoding=wrong)


@pytest.mark.parametrize(
    ("separator", "newline"),
    list(zip([",", ";", "\t", "|", "   ", ", "], ["\n", "\r\n", "\r"] * 2, strict=True)),
)
def test_separators_titles_blank_rows_units_and_totals(toy, read_text, is_toy, separator, newline):
    header, *rows = toy.to_csv(index=False, na_rep="NA").splitlines()
    lines = ['"Trial 1, by arm', "", header, "-,-,days,days,days,days,-", *rows[:4], " ", ",,,,,,"]
    lines += [*rows[4:], "Total,5,,,,,4", ""]
    trial = read_text(newline.join(lines).replace(",", separator))
    is_toy(trial)
    assert [taken[:10] for about, taken, _ in trial.reading if about == "left out"] == [
        "row 4, whi",
        "the totals",
    ]


HEAD = "id,entry,vaccinated,eventtime,status,note\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        (HEAD, "no rows"),
        ("a,b\n1,2\n", "columns found are 'a', 'b'"),
        (bytes(range(1, 256)), "not text"),
        (f"Title\n\n{HEAD}1,0,,5,1,x\n\n2,9,,5,1,x\n", r"Row 6 \(id '2'\)"),
        (f"{HEAD}1,0,,5,1,x\n2,0,,5", "Row 3 has 4 cell"),
        (f"{HEAD}1,0,,5,5,1,x\n", "Row 2 has 7 cell"),
        (f'{HEAD}1,0,,5,1,"x\n2,0,,5,1,y\n', "Row 2: a quotation mark"),
        (HEAD.replace("note", "entry") + "1,0,,5,1,2\n", "More than one column"),
    ],
)
def test_a_broken_text_file_is_refused_with_its_cause(read_text, content, message):
    with pytest.raises(InputError, match=message):
        read_text(content)


def test_a_quoted_cell_may_hold_separators_and_lines(read_text):
    trial = read_text(f'{HEAD}1,0,,5,1,"mild,\nthen severe"\n2,0,0,6,0,none\n')
    assert trial.values("note").tolist() == ["mild, then severe", "none"]


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in tmp_path, tmp_path / "absent.csv":
        with pytest.raises(InputError, match="Cannot open"):
            read_trial(path)


def test_the_sheet_is_found_unless_two_could_hold_the_trial(toy, tmp_path, is_toy):
    with pd.ExcelWriter(path := tmp_path / "trial.xlsx") as book:
        pd.DataFrame({"name": toy.columns}).to_excel(book, sheet_name="Notes")
        toy.to_excel(book, sheet_name="Final")
    is_toy(read_trial(path))
    with pd.ExcelWriter(path, mode="a") as book:
        toy.head(4).to_excel(book, sheet_name="Interim")
    with pytest.raises(InputError, match="'Final', 'Interim'.*\n.*--sheet Final"):
        read_trial(path)
    assert [read_trial(path, sheet=s).n_participants for s in ("final", 3, "3")] == [10, 4, 4]
    with pytest.raises(InputError, match="no sheet 'x'"):
        read_trial(path, sheet="x")


def test_a_formula_gives_its_saved_result_and_without_one_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in ["entry", "vaccinated", "eventtime", "status"], [0, 0, 9, 1], [0, "=A2+3", 9, 1]:
        book.active.append(row)
    book.save(tmp_path / "trial.xlsx")
    with pytest.raises(InputError, match="'vaccinated' has a formula with no saved result"):
        read_trial(tmp_path / "trial.xlsx")
    with ZipFile(tmp_path / "trial.xlsx") as old, ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>3</v>", old.read(name)))
    assert read_trial(tmp_path / "saved.xlsx").risk.vaccinated[-1] == 3


def test_r_factors_keep_their_order_and_data_frames_can_be_named():
    files = Path(__file__).parent / "files"
    assert list(read_trial(files / "toy.rds").values("site").cat.categories) == ["Zürich", "Łódź"]
    with pytest.raises(InputError, match="columns found are 'site'"):
        read_trial(files / "toy.RData", sheet="sites")


def test_what_is_not_one_table_is_refused_by_name(toy, tmp_path, read_text):
    with ZipFile(tmp_path / "two.zip", "w") as archive:
        for name in "a.csv", "b.csv":
            archive.writestr(name, toy.to_csv())
    with pytest.raises(InputError, match="one file.*'a.csv', 'b.csv'"):
        read_trial(tmp_path / "two.zip")
    cut = '{"datasetJSONVersion": "1.1", "records": 2, "columns": [{"name": "a"}]}\n[1]'
    for text, cause in (
        (toy.to_json(), "JSON, but not CDISC"),
        (cut, "states 2 records and holds 1"),
    ):
        (tmp_path / "trial.json").write_text(text)
        with pytest.raises(InputError, match=cause):
            read_trial(tmp_path / "trial.json")
    pyreadstat.write_xport(toy, path := tmp_path / "trial.xpt")
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(InputError, match="several datasets"):
        read_trial(path)


def test_limits_on_size(tmp_path, read_text, monkeypatch):
    with pytest.raises(InputError, match="2,000,000 rows"):
        read_text(HEAD + "1\n" * 5_001_000)
    with pytest.raises(InputError, match="5,000 columns"):
        read_text(HEAD.strip() + ",x" * 5_000)
    monkeypatch.setitem(MOST, "bytes", 10_000)
    for name in "trial.csv.gz", "trial.rds":
        (tmp_path / name).write_bytes(gzip.compress(b" " * 20_000))
        with pytest.raises(InputError, match="10,000 bytes"):
            read_trial(tmp_path / name)
