"""Read files as people have them. Where a file leaves doubt, the error names the option that settles it.

Bytes (`fetch`) become a grid of text (`text`, `sheets`), the grid a table with a header and dated rows
(`table`), and one column of the table (`choose`) a reading (`read`).
"""
