"""A channel matrix in a CSV file.

One rule holds: no name and no column that may carry meaning is skipped. What the file makes
unambiguous is read, and the rest is refused with the cause and the way out.

`read` goes through the steps. `layout` finds the numbers and the names around them, `names` tells
what those names say, and `numbering` refuses rows and columns that may only count the others.
"""
