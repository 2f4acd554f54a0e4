"""Higher orders: the model on truncated power series in `d`, the state less its point of rest."""
