"""A solution beside data: likelihoods, smoothing and forecasts."""
