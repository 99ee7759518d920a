"""The widths of a paper's text, in TeX's points."""

POINTS = {"pt": 1.0, "in": 72.27, "cm": 28.4528, "mm": 2.84528}
# The lesser of IEEEtran's and of acmart's in two columns, rounded down.
COLUMN, PAGE = 240, 505
ARTICLE = 345
