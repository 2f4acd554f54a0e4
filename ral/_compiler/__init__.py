"""From equations to the flat arrays that the kernels run."""
