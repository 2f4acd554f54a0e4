"""SciPy's BLAS and LAPACK. Fortran reads a C array as its transpose."""

import numpy as np

from ..jit.foreign import fortran_routine

NO, TRANSPOSED, VECTORS = (np.uint8(ord(letter)) for letter in "NTV")
UNUSED = 0  # in place of an argument that the routine ignores, or of an output that we do

dgemm = fortran_routine("blas", "dgemm")
dgesv, dgges, dtgsen, zgees, zgetrf = (fortran_routine("lapack", n) for n in "dgesv dgges dtgsen zgees zgetrf".split())
