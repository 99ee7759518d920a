peer: pycma
sigma: 0.2 # of each range
