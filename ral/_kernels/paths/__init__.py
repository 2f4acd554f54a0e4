"""Moving a solution through time: simulation, summaries and filters."""
