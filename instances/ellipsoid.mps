* The cheapest point of a polytope outside an ellipsoid
NAME          ellipsoid
ROWS
 N  cost
 L  budget
 G  outside
COLUMNS
    x1        cost                 7
    x1        budget               1
    x1        outside           -4.6
    x2        cost                 4
    x2        budget               1
    x2        outside           -1.2
    x3        cost                 6
    x3        budget               1
    x4        cost                 9
    x4        budget               1
    x4        outside           -3.2
    x5        cost                 5
    x5        budget               1
    x5        outside           -6.6
    x6        cost                 8
    x6        budget               1
    x6        outside           -1.2
RHS
    RHS       budget             3.5
    RHS       outside          37.87
BOUNDS
 UP BND       x1                   1
 UP BND       x2                   1
 UP BND       x3                   1
 UP BND       x4                   1
 UP BND       x5                   1
 UP BND       x6                   1
QCMATRIX      outside
    x1        x1                  19
    x1        x2                   4
    x1        x3                  -9
    x1        x4                   2
    x1        x5                  -3
    x1        x6                  -2
    x2        x1                   4
    x2        x2                  15
    x2        x3                  -8
    x2        x4                  -5
    x2        x5                   4
    x2        x6                   1
    x3        x1                  -9
    x3        x2                  -8
    x3        x3                  13
    x3        x4                   1
    x3        x5                  -3
    x3        x6                  -2
    x4        x1                   2
    x4        x2                  -5
    x4        x3                   1
    x4        x4                  13
    x4        x5                  -4
    x4        x6                  -5
    x5        x1                  -3
    x5        x2                   4
    x5        x3                  -3
    x5        x4                  -4
    x5        x5                  20
    x5        x6                   6
    x6        x1                  -2
    x6        x2                   1
    x6        x3                  -2
    x6        x4                  -5
    x6        x5                   6
    x6        x6                   7
ENDATA
