* Maximise 3x + 2.5y + xy, with x integer. The optimum is 17.25, at x = 3 and y = 1.5.
NAME small
OBJSENSE
    MAX
ROWS
 N  profit
 L  cap
 G  ring
COLUMNS
    MARKER  'MARKER'  'INTORG'
    x  profit  3  cap  1
    MARKER  'MARKER'  'INTEND'
    y  profit  2.5  cap  1
RHS
    rhs  cap  4.5  ring  1
BOUNDS
 UP bnd  x  3
 UP bnd  y  4
QUADOBJ
    x  y  1
QCMATRIX ring
    x  x  1
    y  y  1
ENDATA
