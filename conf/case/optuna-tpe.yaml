peer: optuna-tpe
