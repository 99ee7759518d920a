"""The local searches R_LS: generating rules that evaluate as they go."""
