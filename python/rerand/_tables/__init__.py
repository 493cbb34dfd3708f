"""From a user's file, frame or array to the numbers that a design balances.

A file goes through `reader` (with `text` or `workbooks`, then `layout`) and anything in memory
through `frames`. Both give a `Table`, from which `selection` and `terms` make `Covariates`.
"""

from rerand._tables.cells import escape_cell, unescape_cell
from rerand._tables.covariates import Covariates, as_covariates
from rerand._tables.frames import as_table
from rerand._tables.ids import UnitId, canonical_order, check_ids
from rerand._tables.reader import read_covariates, read_table
from rerand._tables.table import Table
from rerand._tables.terms import Term

__all__ = [
    "Covariates",
    "Table",
    "Term",
    "UnitId",
    "as_covariates",
    "as_table",
    "canonical_order",
    "check_ids",
    "escape_cell",
    "read_covariates",
    "read_table",
    "unescape_cell",
]
