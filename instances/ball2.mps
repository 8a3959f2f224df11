* The cheapest site outside six discs
NAME          ball2
ROWS
 N  cost
 G  zone1
 G  zone2
 G  zone3
 G  zone4
 G  zone5
 G  zone6
COLUMNS
    x         cost                 2
    x         zone1               -2
    x         zone2              -10
    x         zone3               -2
    x         zone4               -8
    x         zone5              -16
    x         zone6               -4
    y         cost                 3
    y         zone1               -2
    y         zone2               -2
    y         zone3              -10
    y         zone4               -8
    y         zone5               -4
    y         zone6              -16
RHS
    RHS       zone1                7
    RHS       zone2           -19.75
    RHS       zone3           -19.75
    RHS       zone4              -28
    RHS       zone5              -64
    RHS       zone6              -64
BOUNDS
 UP BND       x                   10
 UP BND       y                   10
QCMATRIX      zone1
    x         x                    1
    y         y                    1
QCMATRIX      zone2
    x         x                    1
    y         y                    1
QCMATRIX      zone3
    x         x                    1
    y         y                    1
QCMATRIX      zone4
    x         x                    1
    y         y                    1
QCMATRIX      zone5
    x         x                    1
    y         y                    1
QCMATRIX      zone6
    x         x                    1
    y         y                    1
ENDATA
