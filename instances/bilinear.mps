* A bilinear profit over two separate polytopes
NAME          bilinear
OBJSENSE
    MAX
ROWS
 N  cost
 L  budget_x
 L  budget_y
COLUMNS
    x1        cost                 3
    x1        budget_x             2
    x2        cost                -2
    x2        budget_x             3
    x3        cost                -4
    x3        budget_x             4
    x4        cost                -2
    x4        budget_x             3
    x5        cost                -1
    x5        budget_x             2
    y1        cost                 3
    y1        budget_y             3
    y2        cost                 0
    y2        budget_y             2
    y3        cost                -4
    y3        budget_y             5
    y4        cost                -1
    y4        budget_y             4
    y5        cost                 1
    y5        budget_y             3
RHS
    RHS       budget_x             7
    RHS       budget_y             8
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
QUADOBJ
    x1        y1                   6
    x1        y2                   4
    x1        y3                   9
    x1        y4                  -6
    x1        y5                   7
    x2        y1                  -8
    x2        y2                   1
    x2        y3                  -4
    x2        y4                  -6
    x2        y5                   3
    x3        y1                  -4
    x3        y2                   1
    x3        y3                  -5
    x3        y4                  -7
    x3        y5                   5
    x4        y1                  -1
    x4        y2                   3
    x4        y3                   3
    x4        y4                   8
    x4        y5                  -1
    x5        y1                  -5
    x5        y2                   3
    x5        y3                   8
    x5        y4                   9
    x5        y5                   7
ENDATA
