"""Tables of a study, and the formats that they are written in."""
