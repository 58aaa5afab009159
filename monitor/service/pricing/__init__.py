"""Price portfolios from their instruments, with no database and no clock.

The `directory` says which instrument a symbol means, and the `market` lays those instruments' returns side by
side. A snapshot becomes `positions`, and a `book` follows these from day to day. `window` prices one day's
positions over the past, `gaps` names what that lacks, and `shares` says which holdings make up a figure.
`priced_days` puts these together for a run of days. A portfolio of fixed `weights` needs no snapshots.
"""
