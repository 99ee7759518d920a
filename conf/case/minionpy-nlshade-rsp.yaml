peer: minionpy
algorithm: NLSHADE_RSP
