\ A pooling problem. Crudes a, b and c (3.2, 0.8 and 1.6 % sulphur) are mixed in one pool. The
\ pool and a fourth crude d (2.1 %) are blended into three fuels, each with a sulphur limit.
\ The pool's sulphur times its outflows makes the rows nonconvex.
Maximize
 profit: 9.5 pool_heavy + 12 pool_medium + 15.5 pool_light
   - 1.5 d_heavy + d_medium + 4.5 d_light - 6 a - 16 b - 13 c
Subject To
 pool_flow: a + b + c - pool_heavy - pool_medium - pool_light = 0
 pool_sulphur: 3.2 a + 0.8 b + 1.6 c
   + [ - sulphur * pool_heavy - sulphur * pool_medium - sulphur * pool_light ] = 0
 limit_heavy: - 2.6 pool_heavy - 0.5 d_heavy + [ sulphur * pool_heavy ] <= 0
 limit_medium: - 2 pool_medium + 0.1 d_medium + [ sulphur * pool_medium ] <= 0
 limit_light: - 1.4 pool_light + 0.7 d_light + [ sulphur * pool_light ] <= 0
 demand_heavy: pool_heavy + d_heavy <= 120
 demand_medium: pool_medium + d_medium <= 150
 demand_light: pool_light + d_light <= 180
Bounds
 0.8 <= sulphur <= 3.2
 c <= 80
End
