"""Tables as people save them: in many formats, in any encoding and with either decimal mark.

Start with `grid.read_grid`, which returns named columns of text. `cells` reads those columns as
numbers or categories, and `labels` reads each row's class and subject. `numeric_labels` reads a
label that is a number.

Behind `read_grid`, `formats` picks a reader: `delimited`, `workbooks`, `arff`, `matlab`,
`spss_stata` or `parquet`, after `archives` if the file is packed. Each returns a `raw.RawTable`
within the `limits`. `header` and `rows` tell names and units from data, and `turning` transposes.
"""
