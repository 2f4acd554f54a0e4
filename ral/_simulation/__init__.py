"""Monte Carlo: paths, summaries of paths, and generalized responses."""
