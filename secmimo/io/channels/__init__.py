"""Channel files: given matrices in `.npz`, `.mat` or CSV.

`load` makes a problem of them, and `axes` brings the axes of each array into one order.
"""
