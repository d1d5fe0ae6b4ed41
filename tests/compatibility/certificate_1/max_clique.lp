\ Maximum clique of a random graph with 16 vertices and 27 edges, as a QP on the simplex
\ (Motzkin and Straus). There is a product for each edge. The optimum is 1 - 1 / (clique size).
Maximize
 density: [ 4 x1 * x3 + 4 x1 * x10 + 4 x2 * x3 + 4 x2 * x13 + 4 x2 * x16 + 4 x3 * x5 + 4 x3 * x8
   + 4 x4 * x5 + 4 x4 * x7 + 4 x4 * x8 + 4 x4 * x14 + 4 x5 * x7 + 4 x5 * x12 + 4 x6 * x8
   + 4 x6 * x12 + 4 x6 * x14 + 4 x7 * x12 + 4 x7 * x16 + 4 x8 * x15 + 4 x8 * x16 + 4 x9 * x13
   + 4 x9 * x15 + 4 x9 * x16 + 4 x10 * x11 + 4 x10 * x13 + 4 x14 * x15 + 4 x15 * x16 ] / 2
Subject To
 total: x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13 + x14 + x15 + x16 = 1
End
