* A dense nonconvex quadratic over the unit box, with 8 variables
NAME          boxqp8
ROWS
 N  cost
COLUMNS
    x1        cost                30
    x2        cost                39
    x3        cost                74
    x4        cost               -42
    x5        cost                88
    x6        cost              -100
    x7        cost               -85
    x8        cost                95
RHS
BOUNDS
 UP BND       x1                   1
 UP BND       x2                   1
 UP BND       x3                   1
 UP BND       x4                   1
 UP BND       x5                   1
 UP BND       x6                   1
 UP BND       x7                   1
 UP BND       x8                   1
QUADOBJ
    x1        x1                  31
    x1        x2                 -42
    x1        x3                 -32
    x1        x4                 -27
    x1        x5                 -32
    x1        x6                  30
    x1        x7                  37
    x1        x8                   8
    x2        x2                 -47
    x2        x3                 -41
    x2        x4                 -17
    x2        x5                  -7
    x2        x6                  12
    x2        x7                  -2
    x2        x8                 -24
    x3        x3                 -34
    x3        x4                  19
    x3        x5                  24
    x3        x6                 -47
    x3        x7                 -39
    x3        x8                  -5
    x4        x4                 -11
    x4        x5                  39
    x4        x6                   2
    x4        x7                  -8
    x4        x8                  -7
    x5        x5                  17
    x5        x6                   9
    x5        x7                 -33
    x5        x8                  24
    x6        x6                  26
    x6        x7                  46
    x6        x8                  29
    x7        x7                 -22
    x7        x8                 -18
    x8        x8                  15
ENDATA
