peer: egobox
design: 2  # times (n + 1) points
