"""The variable seam: a design is a signal and some named groups of real variables."""
