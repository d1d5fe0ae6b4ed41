Maximize
 profit: + 0 pool_heavy + 0 pool_medium + 0 pool_light + 0 d_heavy + 0 d_medium + 0 d_light
   + 0 a + 0 b + 0 c + 0 sulphur + 608 scaled_0 + 1536 scaled_1
   + 1984 scaled_2 - 96 scaled_3 + 128 scaled_4 + 576 scaled_5 - 1536 scaled_6 - 4096 scaled_7
   - 832 scaled_8
Subject To
 pool_flow: - 0.25 scaled_0 - 0.5 scaled_1 - 0.5 scaled_2 + 1 scaled_6 + 1 scaled_7 + 0.25 scaled_8 = 0
 pool_sulphur: + 819.2 scaled_6 + 204.8 scaled_7 + 102.4 scaled_8
   + [ - 64 sulphur * scaled_0 - 128 sulphur * scaled_1 - 128 sulphur * scaled_2 ] = 0
 limit_heavy: - 166.4 scaled_0 - 32 scaled_3
   + [ 64 sulphur * scaled_0 ] <= 0
 limit_medium: - 256 scaled_1 + 12.8 scaled_4
   + [ 128 sulphur * scaled_1 ] <= 0
 limit_light: - 179.2 scaled_2 + 89.6 scaled_5
   + [ 128 sulphur * scaled_2 ] <= 0
 demand_heavy: + 1 scaled_0 + 1 scaled_3 <= 1.875
 demand_medium: + 1 scaled_1 + 1 scaled_4 <= 1.171875
 demand_light: + 1 scaled_2 + 1 scaled_5 <= 1.40625
 scale_0: + 0.125 pool_heavy - 8 scaled_0 = 0
 scale_1: + 0.125 pool_medium - 16 scaled_1 = 0
 scale_2: + 0.125 pool_light - 16 scaled_2 = 0
 scale_3: + 0.125 d_heavy - 8 scaled_3 = 0
 scale_4: + 0.125 d_medium - 16 scaled_4 = 0
 scale_5: + 0.125 d_light - 16 scaled_5 = 0
 scale_6: + 0.0625 a - 16 scaled_6 = 0
 scale_7: + 0.0625 b - 16 scaled_7 = 0
 scale_8: + 0.125 c - 8 scaled_8 = 0
 genvbounds_8: + 1.3333277395294127 scaled_0 + 0.49999973660800934 scaled_3 - 0.5 scaled_4 + 0.3609703192652148 scaled_5 + 0.11111105257954335 scaled_8 <= -0.5020842228922515
 genvbounds_9: + 1 scaled_0 + 0.37500137571912784 scaled_3 + 0.23313247014344993 scaled_5 + 0.08333363904868413 scaled_8 <= 0.00013726068357212674
 genvbounds_10: + 1.0937461480005666 scaled_0 + 0.37500000000000083 scaled_3 + 0.10491528271856043 scaled_5 - 0.5 scaled_7 <= -0.2949226290248934
 genvbounds_11: + 1.3624955977149324 scaled_0 + 0.48750000000000115 scaled_3 - 1 scaled_6 + 0.024999999999985673 scaled_8 <= -0.19656066559166185
 genvbounds_12: + 0.037473218333646814 scaled_0 + 0.03749023198209954 scaled_3 + 0.3263924244304335 scaled_5 + 1 scaled_6 + 0.09166449599602075 scaled_8 <= 0.19681283100599087
 genvbounds_13: + 0.11247321833364579 scaled_0 + 0.1124902319820995 scaled_3 + 0.32639242443043237 scaled_5 + 1 scaled_7 + 0.1916644959960194 scaled_8 <= 0.5902309599774649
 genvbounds_14: + 0.07999936788049829 scaled_0 + 1 scaled_1 + 0.30557573198255816 scaled_5 + 0.06666682470193597 scaled_8 <= 0.16753937687398524
 genvbounds_15: - 0.5 sulphur + 0.10676932756485856 scaled_0 + 0.08897535359207874 scaled_8 <= -0.6998593261912995
 genvbounds_16: + 0.4289378463380588 scaled_0 - 1 scaled_2 + 0.357451877026852 scaled_8 <= -1.4059851458871495
 genvbounds_17: + 0.4289130867690156 scaled_0 + 1 scaled_5 + 0.3574312438406897 scaled_8 <= 0.0002662603979095678
 genvbounds_18: + 0.5 sulphur + 1.25219156930051e-07 scaled_0 + 0.24888767973410972 scaled_5 + 1.0435036939591005e-07 scaled_8 <= 0.700100711158949
 genvbounds_19: + 0.5101259858068655 scaled_0 + 0.19129794646765266 scaled_3 + 1 scaled_4 + 0.04251065477058427 scaled_8 <= 1.0045868386205108
 genvbounds_20: + 0.05105767358718115 scaled_0 - 1 scaled_1 + 0.0425484983807616 scaled_8 <= -0.16728857218003246
Bounds
 0 <= pool_heavy <= 0.6423846837482523
 20.145737239044518 <= pool_medium <= 22.71208626212469
 178.69972011336472 <= pool_light <= 181.28018000000046
 0 <= d_heavy <= 0.6463595165958187
 127.27916106041866 <= d_medium <= 129.8543153434247
 0 <= d_light <= 1.300459886635365
 47.78513039146751 <= a <= 52.91848473753337
 148.49158606074866 <= b <= 153.6335257542301
 0 <= c <= 0.6686178246918488
 1.3799218456779592 <= sulphur <= 1.4200014223141335
 0 <= scaled_0 <= 0.010037260683566442
 0.1573885721800353 <= scaled_1 <= 0.17743817392284914
 1.3960915633856619 <= scaled_2 <= 1.4162514062500036
 0 <= scaled_3 <= 0.010099367446809667
 0.9943684457845208 <= scaled_4 <= 1.0144868386205055
 0 <= scaled_5 <= 0.010159842864338789
 0.18666066559166997 <= scaled_6 <= 0.20671283100598972
 0.5800452580497995 <= scaled_7 <= 0.6001309599774614
 0 <= scaled_8 <= 0.010447153510810138
End
