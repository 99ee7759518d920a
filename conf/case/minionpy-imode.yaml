peer: minionpy
algorithm: IMODE
