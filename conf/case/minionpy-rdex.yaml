peer: minionpy
algorithm: RDEX
