"""The steps before and after a filter, for noise that is not white and Gaussian."""
