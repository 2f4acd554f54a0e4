"""Compiled code. Arrays go in, status codes come out; names and messages stay outside."""
