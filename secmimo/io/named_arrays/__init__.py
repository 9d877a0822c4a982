"""Named arrays in NumPy's `.npz` files and MATLAB's `.mat` files.

`files` reads and writes them. `npz`, `mat5` and `mat73` each know one format, and `common` has
what those three share. Nothing is unpickled, and every size is checked before it is allocated.
"""
