"""Solving a model: options in, and a `Solution` or an explained error out."""
