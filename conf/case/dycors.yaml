peer: dycors
