peer: minionpy
algorithm: NLSHADE_LBC
