"""The line of cells, its sanctuaries and movement, and the Mesa grid and animal that models share."""
