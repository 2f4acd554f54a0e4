"""What follows from a solution: responses, moments, prices, errors and likelihoods."""
