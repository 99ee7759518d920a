peer: cobyqa
initial_tr_radius: 1.0
