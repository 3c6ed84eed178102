"""The data, the optimiser and the loop that train the structure network that is shipped."""
