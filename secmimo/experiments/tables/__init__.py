"""The tables of a sweep: its rows, their means and gains, as printed and as CSV files."""
