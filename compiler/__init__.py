"""From a block's Python to code that runs.

`frontend` turns a block into the typed `tree`, which `llvm` prints as machine code. What it does not take goes to
`numba_backend`, or else to the `interpreter`. `instance` makes that choice for one block of one run.
"""
