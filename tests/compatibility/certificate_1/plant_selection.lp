\ A mixed-binary QP: open at most three of five plants and meet a demand of 100.
\ An open plant has a fixed cost. Unit costs fall with volume (the negative squares), and
\ neighbouring plants bid up the price of the same supplies (the products).
Minimize
 cost: 120 open1 + 90 open2 + 150 open3 + 70 open4 + 110 open5
   + 12 make1 + 14 make2 + 11 make3 + 15 make4 + 13 make5
   + [ - 0.12 make1^2 - 0.16 make2^2 - 0.08 make3^2 - 0.2 make4^2 - 0.14 make5^2
   + 0.1 make1 * make2 + 0.06 make2 * make3 + 0.12 make3 * make4 + 0.08 make4 * make5
   + 0.14 make1 * make5 + 0.16 make1 * make3 ] / 2
Subject To
 demand: make1 + make2 + make3 + make4 + make5 = 100
 capacity1: make1 - 50 open1 <= 0
 capacity2: make2 - 40 open2 <= 0
 capacity3: make3 - 60 open3 <= 0
 capacity4: make4 - 30 open4 <= 0
 capacity5: make5 - 45 open5 <= 0
 plants: open1 + open2 + open3 + open4 + open5 <= 3
Binaries
 open1 open2 open3 open4 open5
End
