Minimize
 cost: + 0 open1 + 0 open2 + 0 open3 + 0 open4
   + 0 open5 + 0 make1 + 0 make2 + 0 make3
   + 0 make4 + 0 make5 + 0 scaled_5 + 0 scaled_6
   + 176 scaled_7 + 208 scaled_9 - 100 kkt_mu_eq_demand - 60 kkt_mu_up_capacity3
   + 0 kkt_active_up_capacity3 + 260 Constant
Subject To
 demand: + 0.03125 make4 + 1 scaled_5 + 1 scaled_6 + 1 scaled_7
   + 1 scaled_9 = 3.125
 capacity1: - 1.5625 open1 + 1 scaled_5 <= 0
 capacity2: - 1.25 open2 + 1 scaled_6 <= 0
 capacity3: - 1.875 open3 + 1 scaled_7 <= 0
 capacity4: - 30 open4 + 1 make4 <= 0
 capacity5: - 1.40625 open5 + 1 scaled_9 <= 0
 plants: + 1 open1 + 1 open2 + 1 open3 + 1 open4
   + 1 open5 <= 3
 scale_5: + 0.25 make1 - 8 scaled_5 = 0
 scale_6: + 0.25 make2 - 8 scaled_6 = 0
 scale_7: + 0.25 make3 - 8 scaled_7 = 0
 scale_9: + 0.25 make5 - 8 scaled_9 = 0
 kkt_stationary_make3: - 1.28 scaled_7 + 1 kkt_mu_eq_demand + 1 kkt_mu_up_capacity3 = -5.5
 kkt_stationary_make5: - 2.24 scaled_9 + 1 kkt_mu_eq_demand = -6.5
 kkt_off_up_capacity3: + 1 kkt_mu_up_capacity3 - 0.6160000001220068 kkt_active_up_capacity3 <= 0
 kkt_on_up_capacity3: + 1 scaled_7 - 9.999999999998899e-05 kkt_active_up_capacity3 >= 1.8749
Bounds
 open1 = 0
 open2 = 0
 open3 = 1
 open4 = 0
 open5 = 1
 make1 = 0
 make2 = 0
 59.67810467304727 <= make3 <= 60.32003200000024
 make4 = 0
 39.67986799999957 <= make5 <= 40.32179532695247
 scaled_5 = 0
 scaled_6 = 0
 1.8649407710327273 <= scaled_7 <= 1.8850010000000075
 1.2399958749999866 <= scaled_9 <= 1.2600561039672646
 -3.747000000003828 <= kkt_mu_eq_demand <= 0.010000000000010001
 0 <= kkt_mu_up_capacity3 <= 0.6160000001220068
 Constant = 1
Binaries
 open1
 open2
 open3
 open4
 open5
 kkt_active_up_capacity3
End
