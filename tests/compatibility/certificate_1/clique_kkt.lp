Maximize
 density: + 0 x1 + 0 x3 + 0 x10 + 0 x2 + 0 x13 + 0 x16
   + 0 x5 + 0 x8 + 0 x4 + 0 x7 + 0 x14 + 0 x12
   + 0 x6 + 0 x15 + 0 x9 + 0 x11 - 2 kkt_value + 0 kkt_mu_x5
   + 0 kkt_mu_x7 + 0 kkt_mu_x12
Subject To
 total: + 1 x1 + 1 x3 + 1 x10 + 1 x2 + 1 x13 + 1 x16
   + 1 x5 + 1 x8 + 1 x4 + 1 x7 + 1 x14 + 1 x12
   + 1 x6 + 1 x15 + 1 x9 + 1 x11 = 1
 kkt_stationary_x5: + 0.5 x5 - 1 kkt_value - 1 kkt_mu_x5 = 0.5
 kkt_stationary_x7: + 0.5 x7 - 1 kkt_value - 1 kkt_mu_x7 = 0.5
 kkt_stationary_x12: + 0.5 x12 - 1 kkt_value - 1 kkt_mu_x12 = 0.5
Bounds
 x1 = 0
 x3 = 0
 x10 = 0
 x2 = 0
 x13 = 0
 x16 = 0
 0 <= x5 <= 0.33333333533633747
 x8 = 0
 x4 = 0
 0 <= x7 <= 0.33333333533633747
 x14 = 0
 0 <= x12 <= 0.33333333533633747
 x6 = 0
 x15 = 0
 x9 = 0
 x11 = 0
 -0.5000000000005 <= kkt_value <= +inf
 0 <= kkt_mu_x5 <= 0.16667166766850222
 0 <= kkt_mu_x7 <= 0.16667166766850222
 0 <= kkt_mu_x12 <= 0.16667166766850222
SOS
 kkt_sos_x5: S1 :: x5:1 kkt_mu_x5:2
 kkt_sos_x7: S1 :: x7:1 kkt_mu_x7:2
 kkt_sos_x12: S1 :: x12:1 kkt_mu_x12:2
End
