"""From a model's equations to the plain data that the kernels run."""
