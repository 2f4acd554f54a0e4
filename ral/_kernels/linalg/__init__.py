"""Dense and sparse linear algebra, which knows nothing of models."""
