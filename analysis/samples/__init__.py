"""Results as samples in a labelled grid, wherever they come from."""
