"""Read files as people have them. Where a file leaves doubt, the error names the option that settles it.

Bytes (`fetch`) become a grid of text (`formats`), the grid a table with a header and dated rows
(`layout`), and one column of the table a reading (`read`).
"""
