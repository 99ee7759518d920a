peer: minionpy
algorithm: LSRTDE
