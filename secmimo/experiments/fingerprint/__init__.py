"""Fingerprints of values and of the user's code.

A sweep must notice when a folder is resumed with other settings or edited code, and when a worker
has other values than the driver. Pickles cannot be compared for that: their bytes vary with line
numbers, object identity and the hash seed. So a value is turned into a *description*, plain JSON
values that are the same in every process, and a long description into a *digest*, a short hash.

Folders store descriptions and digests. Any change to them stops those folders from resuming.

- `values` describes any Python value, and `settings` the fields of a `Sweep`.
- `user_code` finds all the user's code and variables that a sweep can reach. It relies on
  `ownership` (whose code a module holds), `parts` and `bytecode`.
- `untracked` warns of what cannot be followed, such as files.
- `copies` makes a sweep's own copies of what it is given.
"""
