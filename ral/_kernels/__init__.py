"""Compiled code. Kernels take records of arrays, allocate nothing, release the GIL and return status codes."""
