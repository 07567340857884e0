"""Tables as people save them: CSV, TSV or xlsx, in any encoding and with either decimal mark.

Start with `grid.read_grid`, which returns named columns of text. `cells` reads those columns as
numbers or categories, and `labels` reads each row's class and subject. `numeric_labels` reads a
label that is a number.
"""
