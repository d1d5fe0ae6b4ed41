* A nonconvex QP on the unit box: minimise c'x + x'Qx / 2, with random integer data.
NAME          box_qp
ROWS
 N  cost
COLUMNS
    x1        cost      27
    x2        cost      8
    x3        cost      11
    x4        cost      24
    x5        cost      5
    x6        cost      17
    x7        cost      20
    x8        cost      -17
    x9        cost      -27
    x10       cost      -12
    x11       cost      -13
    x12       cost      23
    x13       cost      25
    x14       cost      -30
    x15       cost      0
    x16       cost      20
RHS
BOUNDS
 UP BND       x1        1
 UP BND       x2        1
 UP BND       x3        1
 UP BND       x4        1
 UP BND       x5        1
 UP BND       x6        1
 UP BND       x7        1
 UP BND       x8        1
 UP BND       x9        1
 UP BND       x10       1
 UP BND       x11       1
 UP BND       x12       1
 UP BND       x13       1
 UP BND       x14       1
 UP BND       x15       1
 UP BND       x16       1
QUADOBJ
    x1        x1        -5
    x1        x2        24
    x1        x3        26
    x1        x4        -16
    x1        x5        40
    x1        x6        -4
    x1        x8        40
    x1        x9        -13
    x1        x10       40
    x1        x11       29
    x1        x12       9
    x1        x13       -29
    x1        x15       26
    x1        x16       10
    x2        x2        15
    x2        x3        -20
    x2        x4        -33
    x2        x5        -25
    x2        x6        18
    x2        x8        13
    x2        x11       1
    x2        x12       -37
    x2        x13       20
    x2        x15       1
    x2        x16       12
    x3        x3        33
    x3        x4        13
    x3        x5        -9
    x3        x6        -10
    x3        x8        -9
    x3        x9        7
    x3        x10       4
    x3        x11       14
    x3        x12       -12
    x3        x13       -21
    x3        x14       -8
    x3        x15       38
    x4        x4        9
    x4        x5        -33
    x4        x8        36
    x4        x9        -18
    x4        x11       -21
    x4        x13       38
    x4        x14       11
    x4        x15       39
    x4        x16       -7
    x5        x5        63
    x5        x6        30
    x5        x7        21
    x5        x9        -36
    x5        x10       -38
    x5        x12       -31
    x5        x13       18
    x5        x15       15
    x5        x16       -13
    x6        x6        54
    x6        x7        -12
    x6        x9        21
    x6        x10       -7
    x6        x12       20
    x6        x13       25
    x6        x14       28
    x6        x15       26
    x6        x16       -1
    x7        x7        49
    x7        x8        -33
    x7        x9        18
    x7        x10       33
    x7        x11       -11
    x7        x12       -15
    x7        x13       36
    x7        x15       -19
    x7        x16       -24
    x8        x8        64
    x8        x11       6
    x8        x14       -7
    x8        x15       -20
    x9        x9        45
    x9        x12       14
    x9        x13       34
    x9        x14       38
    x9        x15       19
    x9        x16       -24
    x10       x10       9
    x10       x12       8
    x10       x13       -31
    x10       x14       -26
    x10       x15       8
    x10       x16       -30
    x11       x11       62
    x11       x12       -22
    x11       x13       10
    x11       x14       19
    x12       x12       51
    x12       x15       20
    x13       x13       9
    x13       x14       -37
    x13       x15       -5
    x13       x16       -39
    x14       x14       61
    x14       x15       -25
    x14       x16       -21
    x15       x15       -12
    x15       x16       -32
    x16       x16       -2
ENDATA
