peer: minionpy
algorithm: jSO
