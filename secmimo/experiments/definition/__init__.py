"""What a user states of a sweep, in Python or in a file, and the solves that it stands for."""
