* Five points in the unit square, with the largest least squared distance
NAME          spread5
OBJSENSE
    MAX
ROWS
 N  cost
 G  apart12
 G  apart13
 G  apart14
 G  apart15
 G  apart23
 G  apart24
 G  apart25
 G  apart34
 G  apart35
 G  apart45
 L  order1
 L  order2
 L  order3
 L  order4
COLUMNS
    x1        cost                 0
    x1        order1               1
    x2        cost                 0
    x2        order1              -1
    x2        order2               1
    x3        cost                 0
    x3        order2              -1
    x3        order3               1
    x4        cost                 0
    x4        order3              -1
    x4        order4               1
    x5        cost                 0
    x5        order4              -1
    y1        cost                 0
    y2        cost                 0
    y3        cost                 0
    y4        cost                 0
    y5        cost                 0
    d         cost                 1
    d         apart12             -1
    d         apart13             -1
    d         apart14             -1
    d         apart15             -1
    d         apart23             -1
    d         apart24             -1
    d         apart25             -1
    d         apart34             -1
    d         apart35             -1
    d         apart45             -1
RHS
BOUNDS
 UP BND       x1                   1
 UP BND       x2                   1
 UP BND       x3                   1
 UP BND       x4                   1
 UP BND       x5                   1
 UP BND       y1                   1
 UP BND       y2                   1
 UP BND       y3                   1
 UP BND       y4                   1
 UP BND       y5                   1
 UP BND       d                    2
QCMATRIX      apart12
    x1        x1                   1
    x1        x2                  -1
    x2        x1                  -1
    x2        x2                   1
    y1        y1                   1
    y1        y2                  -1
    y2        y1                  -1
    y2        y2                   1
QCMATRIX      apart13
    x1        x1                   1
    x1        x3                  -1
    x3        x1                  -1
    x3        x3                   1
    y1        y1                   1
    y1        y3                  -1
    y3        y1                  -1
    y3        y3                   1
QCMATRIX      apart14
    x1        x1                   1
    x1        x4                  -1
    x4        x1                  -1
    x4        x4                   1
    y1        y1                   1
    y1        y4                  -1
    y4        y1                  -1
    y4        y4                   1
QCMATRIX      apart15
    x1        x1                   1
    x1        x5                  -1
    x5        x1                  -1
    x5        x5                   1
    y1        y1                   1
    y1        y5                  -1
    y5        y1                  -1
    y5        y5                   1
QCMATRIX      apart23
    x2        x2                   1
    x2        x3                  -1
    x3        x2                  -1
    x3        x3                   1
    y2        y2                   1
    y2        y3                  -1
    y3        y2                  -1
    y3        y3                   1
QCMATRIX      apart24
    x2        x2                   1
    x2        x4                  -1
    x4        x2                  -1
    x4        x4                   1
    y2        y2                   1
    y2        y4                  -1
    y4        y2                  -1
    y4        y4                   1
QCMATRIX      apart25
    x2        x2                   1
    x2        x5                  -1
    x5        x2                  -1
    x5        x5                   1
    y2        y2                   1
    y2        y5                  -1
    y5        y2                  -1
    y5        y5                   1
QCMATRIX      apart34
    x3        x3                   1
    x3        x4                  -1
    x4        x3                  -1
    x4        x4                   1
    y3        y3                   1
    y3        y4                  -1
    y4        y3                  -1
    y4        y4                   1
QCMATRIX      apart35
    x3        x3                   1
    x3        x5                  -1
    x5        x3                  -1
    x5        x5                   1
    y3        y3                   1
    y3        y5                  -1
    y5        y3                  -1
    y5        y5                   1
QCMATRIX      apart45
    x4        x4                   1
    x4        x5                  -1
    x5        x4                  -1
    x5        x5                   1
    y4        y4                   1
    y4        y5                  -1
    y5        y4                  -1
    y5        y5                   1
ENDATA
