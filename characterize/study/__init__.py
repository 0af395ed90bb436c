"""Design files, points, the runner, its cache and the results."""
