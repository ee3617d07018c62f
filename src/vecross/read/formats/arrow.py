"""Parquet and Feather files, and tables in memory from polars or Arrow."""

from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow
from pyarrow import ipc, parquet

from vecross.read.table import Declared, Table, check_size, numbered


def read(data: bytes, ending: str, request: object) -> Table:
    """Both formats declare which columns are text."""
    if ending in (".parquet", ".pq"):
        # Spark's timestamps are read in nanoseconds by default, in which the year 9999 overflows.
        file = parquet.ParquetFile(pyarrow.BufferReader(data), coerce_int96_timestamp_unit="us")
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        check_size(rows=rows, columns=columns, size=8 * rows * columns)
        schema, batches = file.schema_arrow, file.iter_batches(batch_size=4096)
    else:
        file = ipc.open_file(data)
        schema, batches = file.schema, map(file.get_batch, range(file.num_record_batches))
    kept, size = [], 0
    for batch in batches:  # A small file of these kinds can decode to any size.
        kept.append(batch)
        check_size(size=(size := size + batch.nbytes))
    table = numbered(as_frame(pyarrow.Table.from_batches(kept, schema)))
    text = [name for name in table.frame if isinstance(table.frame[name].dtype, pd.StringDtype)]
    return replace(table, declared=dict.fromkeys(map(str, text), Declared(is_text=True)))


def as_frame(table: Any) -> pd.DataFrame:
    """Any table that Arrow can take, with text left in Arrow's compact form."""
    table = table.to_arrow() if hasattr(table, "to_arrow") else pyarrow.table(table)
    check_size(rows=table.num_rows, columns=table.num_columns)
    for place, field in enumerate(table.schema):
        # Polars marks its categories with unsigned numbers, which pandas does not take.
        if pyarrow.types.is_dictionary(field.type) and field.type.index_type != pyarrow.int32():
            signed = pyarrow.dictionary(pyarrow.int32(), field.type.value_type, field.type.ordered)
            table = table.set_column(place, field.name, table.column(place).cast(signed))
    text = dict.fromkeys([pyarrow.string(), pyarrow.large_string()], pd.StringDtype("pyarrow"))
    return table.to_pandas(types_mapper=text.get, date_as_object=False, split_blocks=True)
