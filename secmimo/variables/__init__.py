"""The variable seam: a design is a signal and some named groups of real variables.

design.py          the kinds of variable, and their fields in a design, a gradient and a view
group.py           what every group offers: its allowed set, its charts, and starts for a search
antenna_group.py   the groups with a value for each antenna, which are:
  boresights.py    the first kind; `boresight_set.py` has its allowed set, `sightlines.py` its aims
  rolls.py         the second kind, and the one to copy for a new kind
  positions.py     where antennas stand, if they can move
declared.py        what a user declares; `declared_group.py` is the base of its groups:
  bounded.py       that of a `Variable`
  phases.py        that of `Phases`
panels.py          which antennas share a value
restrictions.py    how a constraint narrows an allowed set
space.py           all groups of a problem together
updates.py         the parts of a design that a block can declare
"""
