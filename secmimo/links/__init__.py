"""The link seam: the channel matrix of each node as a function of the variables."""
