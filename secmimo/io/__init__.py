"""Reading and writing files.

Scenarios: `scenario` reads and writes a whole problem. `links`, `patterns`, `constraints`,
`objectives` and `uncertainty` each handle one of its parts, and sweep files use them too. They
take typed values from the document through `fields`. Constraints and objectives declare their own
keys, which `forms` follows.

Results: `results` for the files, `result_documents` for what they hold, and `boresight_table`.

Data from other programs: `channels` (matrices, through `named_arrays` and `csv_matrix`),
`far_fields` (antenna patterns), and `paths` and `tracers` (traced paths).

Below all of these: `text` decodes text files, `documents` knows JSON and TOML, `csv_table` knows
CSV, and `atomic` writes a file whole or not at all.
"""
