\ The model of small.mps.
Maximize
 profit: 3 x + 2.5 y + [ 2 x * y ] / 2
Subject To
 cap: x + y <= 4.5
 ring: [ x^2 + y^2 ] >= 1
Bounds
 0 <= x <= 3
 y <= 4
General
 x
End
