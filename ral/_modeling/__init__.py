"""Ways to write a model, and the equations that they all produce."""
