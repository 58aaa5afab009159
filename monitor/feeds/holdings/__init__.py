"""Read holdings as fund companies, brokers and backtesters write them, by what the columns mean.

A grid of text has blocks of rows under a header (`blocks`), whose columns have roles (`columns`). Each row
gets a label (`labels`), its amounts and a date (`block_reader`, `dating`), and is held against the file's own totals
(`sift`, `totals`). The rows of one date then become a snapshot (`merge`). `read` puts these steps together.
"""
