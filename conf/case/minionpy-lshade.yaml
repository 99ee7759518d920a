peer: minionpy
algorithm: LSHADE
