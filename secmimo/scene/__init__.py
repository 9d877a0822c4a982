"""The physical world as a user states it: arrays, antenna patterns, clusters and traced paths."""
