"""The reader for tables that users supply: catches, indices, counts and joint draws.

A file passes through these modules in turn:

1. `files` reads its bytes or text, and `sheets` splits them into rows of cells.
2. `layout` and `years` find the headings, the records and the years on a sheet.
3. `records` picks out the rows of one stock, and tells parts from totals.
4. `catch`, `index`, `by_age` or `columns` reads the values, and says what was understood.

`source` holds the user's options. Whatever they leave in doubt is raised as a `questions.Question`. `r_data` stands
apart: it reads R's binary files.
"""
