"""A channel matrix in a CSV file."""
