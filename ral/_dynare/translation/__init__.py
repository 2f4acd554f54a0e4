"""From the file's equations to the risk-adjusted form."""
