"""What a result says beyond its best point. All of it is read from the evaluated points."""
