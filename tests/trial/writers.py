"""One trial, written in every format, date style and coding that the reader supports."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import polars
import pyarrow
import pyreadstat
import rdata

TIMES = ["entry", "vaccinated", "eventtime"]
DAY_0 = pd.Timestamp("2020-11-17")


def dated(frame):
    return frame.assign(**{name: DAY_0 + pd.to_timedelta(frame[name], "D") for name in TIMES})


def as_text(form):
    return lambda f: f.assign(**{name: dated(f)[name].dt.strftime(form) for name in TIMES})


def counted_from(epoch, per_day=1):
    return lambda f: f.assign(**{n: (f[n] + (DAY_0.date() - epoch).days) * per_day for n in TIMES})


def on(year, month=1, day=1):
    return pd.Timestamp(year=year, month=month, day=day, unit="s").date()


FORMS = ["%Y-%m-%d", "%Y%m%d", "%d%b%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%b %d, %Y"]
STYLES = {"numbers": lambda f: f, "dates": dated, **{form: as_text(form) for form in FORMS}}
CODINGS = {
    "digits": (lambda f: f, {}),
    "words": (
        lambda f: f.assign(
            arm=f.arm.map({0: "Placebo", 1: "Vaccine"}), status=f.status.map({0: "No", 1: "Yes"})
        ),
        {},
    ),
    "cnsr": (lambda f: f.assign(CNSR=(1 - f.status) * (1 + f.id % 3)).drop(columns="status"), {}),
    "one and two": (
        lambda f: f.assign(status=f.status + 1, arm=f.arm.map({0: "B", 1: "A"})),
        {"codes": {1: "censored", 2: "case", "A": "vaccine", "B": "placebo"}},
    ),
    "no arm": (lambda f: f.drop(columns=["arm", "id"]), {}),
}


def dataset_json(frame, path, version, lines=False):
    rows = json.loads(frame.to_json(orient="values", date_format="iso"))
    columns, top = [{"name": name} for name in frame], {"datasetJSONVersion": version}
    if version == "1.0.0":
        group = {"name": "ADTTE", "records": len(rows), "items": columns, "itemData": rows}
        parts = [top | {"clinicalData": {"itemGroupData": {"IG.ADTTE": group}}}]
    else:
        top |= {"records": len(rows), "columns": columns}
        parts = [top, *rows] if lines else [top | {"rows": rows}]
    path.write_text("\n".join(map(json.dumps, parts)))


def zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/trial.csv", frame.to_csv(index=False))
        archive.writestr("__MACOSX/export/._trial.csv", "litter")


def for_r(frame):
    """The writer knows no dates, so they go as text. toy.rds has R's own."""
    text = frame.select_dtypes(exclude="number")
    return frame.assign(**{n: c.astype("string[python]") for n, c in text.items()})


def with_text_blank(frame):
    return frame.fillna(dict.fromkeys(frame.select_dtypes(["object", "string"]), ""))


def package(write):
    return lambda frame, path: write(with_text_blank(frame), path)


FILES = {
    "csv": lambda f, path: f.to_csv(path, index=False),
    "semicolons.txt": lambda f, path: f.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "tsv.gz": lambda f, path: path.write_bytes(gzip.compress(f.to_csv(sep="\t").encode())),
    "write.table": lambda f, path: f.to_csv(path, sep=" ", index_label=False, na_rep="NA"),
    "zip": zipped,
    "xlsx": lambda f, path: f.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda f, path: f.to_parquet(path),
    "feather": lambda f, path: f.to_feather(path),
    "xpt": package(pyreadstat.write_xport),
    "dta": package(pyreadstat.write_dta),
    "sav": package(pyreadstat.write_sav),
    "zsav": package(lambda f, path: pyreadstat.write_sav(f, path, compress=True)),
    "rds": lambda f, path: rdata.write_rds(path, for_r(f)),
    "RData": lambda f, path: rdata.write_rda(path, {"n": np.array([1.0]), "trial": for_r(f)}),
    "v1.json": lambda f, path: dataset_json(f, path, "1.0.0"),
    "json": lambda f, path: dataset_json(f, path, "1.1.0"),
    "ndjson": lambda f, path: dataset_json(f, path, "1.1.0", lines=True),
}
TABLES = {"pandas": lambda f: f, "polars": polars.from_pandas, "arrow": pyarrow.table}


def source(kind, frame, folder):
    frame = frame.reset_index(drop=True)
    if kind in TABLES:
        return TABLES[kind](frame)
    FILES[kind](frame, path := folder / f"trial.{kind}")
    return path
