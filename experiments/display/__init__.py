"""How results look, whatever they are about.

- `text_table.py`: a table of text, and how numbers are written in one
- `markup.py`: such tables as Markdown, LaTeX or CSV
- `canvas.py`: the style of every figure, and how one is saved
"""
