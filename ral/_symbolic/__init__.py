"""Expression graphs: tracing, exact derivatives and evaluation."""
