"""The compiled kernel of method `auto`: one smooth loss, its gradient, and L-BFGS on it.

Start with `loss.py`. Every other module is one step of that loss, with a `forward` function for
the step and a `backward` function for its gradient. docs/auto.md explains the method.

Conventions:

- The kernel works at unit power and unit noise.
- It holds the signal transposed and conjugated, as X = [W, We]^H, with one stream in each row, so
  that its inner loops run over the antennas. The received signal is then Y = X H^H.
- For a complex array Z, `grad_z` is d loss / d conj(Z).
- Functions write into arrays that they are given. Temporary arrays are cut from the buffer `work`:
  see `secmimo_solvers/memory.py`.

Importing a module of this package imports numba.
"""
