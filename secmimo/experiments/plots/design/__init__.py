"""The picture of one design, with a module for each of its panels."""
