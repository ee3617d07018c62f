"""From a file or a table to a `Trial`. Every format, code, guess and question is here.

Start at `loading.read_trial`. A table of plain numbers needs only `table`, `layouts`, `records`,
`source` and the checks that they call. Every other module is imported at the one place where the
input or an option asks for it.
"""
