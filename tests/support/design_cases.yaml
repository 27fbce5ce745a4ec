# Test problems for the design methods; design_cases.py loads them. Many follow well-known benchmarks in form,
# but the data may differ: `optimum` and `objective` come from reference_form.py, not from a paper.
# Short forms: a design variable is [lower, upper]; a random one [dist, mean, std]; `beta` holds for every limit
# state. The starts are an ordinary one, a generous one, and one that is far from feasible.

short_column:
  design: {b: [5, 15], h: [15, 25]}
  random: {F: [normal, 500, 100], M: [normal, 2000, 400], Y: [lognormal, 5, 0.5]}
  correlation: [[F, M, 0.5]]
  minimize: b * h
  beta: 2.5
  limit_states:
    yielding: 4 * M / (b * h**2 * Y) + (F / (b * h * Y))**2 <= 1
  starts: [[10, 20], [15, 25], [5, 15]]
  optimum: [8.668498, 25]
  objective: 216.71245

cantilever:
  design: {w: [1, 4], t: [1, 4]}
  random: {X: [normal, 500, 100], Y: [normal, 1000, 100], R: [normal, 40000, 2000], E: [normal, 2.9e7, 1.45e6]}
  minimize: w * t
  beta: 3
  limit_states:
    strength: 600 * Y / (w * t**2) + 600 * X / (w**2 * t) <= R
    stiffness: 4e6 / (E * w * t) * sqrt((Y / t**2)**2 + (X / w**2)**2) <= 2.2535
  starts: [[2.5, 2.5], [4, 4], [1, 1]]
  optimum: [2.448388, 3.888375]
  objective: 9.5202508

youn_choi:
  design: {d1: [0, 10], d2: [0, 10]}
  random: {X1: [normal, d1, 0.3], X2: [normal, d2, 0.3]}
  minimize: d1 + d2
  beta: 3
  limit_states:
    first: 1 <= X1**2 * X2 / 20
    second: 1 <= (X1 + X2 - 5)**2 / 30 + (X1 - X2 - 12)**2 / 120
    third: 1 <= 80 / (X1**2 + 8 * X2 + 5)
  starts: [[5, 5], [4, 6], [1.5, 1.5]]
  optimum: [3.439084, 3.286575]
  objective: 6.7256594

# A quartic limit state that turns sharply near the optimum; the objective is negative.
quartic:
  design: {d1: [0, 10], d2: [0, 10]}
  random: {X1: [normal, d1, 0.3], X2: [normal, d2, 0.3]}
  define: {y: 0.9063 * X1 + 0.4226 * X2 - 6, z: 0.9063 * X2 - 0.4226 * X1}
  minimize: -(d1 + d2 - 10)**2 / 30 - (d1 - d2 + 10)**2 / 120
  beta: 3
  limit_states:
    first: 1 <= X1**2 * X2 / 20
    second: y**2 + y**3 - 0.6 * y**4 - z <= 1
    third: 1 <= 80 / (X1**2 + 8 * X2 + 5)
  starts: [[5, 5], [3.5, 4], [2, 1.2]]
  optimum: [4.558115, 1.964495]
  objective: -1.7247351

# One strongly curved limit state, so the optimum is no vertex.
exponential:
  design: {d1: [0, 10], d2: [0, 10]}
  random: {X1: [normal, d1, 0.6], X2: [normal, d2, 0.6]}
  minimize: (d1 + 2)**2 + (d2 + 2)**2 - 2 * d1 * d2
  beta: 3
  limit_states:
    level: 5 <= exp(0.8 * X1 - 1.2) + exp(0.7 * X2 - 0.6)
  starts: [[5, 5], [9, 8], [1, 1]]
  optimum: [3.576063, 3.764024]
  objective: 37.395677

# Skewed variables with a wide scatter; the design variables are not means.
wide_scatter:
  design: {d1: [0.5, 15], d2: [0.5, 15]}
  random: {S: [gumbel, 5, 1.5], R: [lognormal, 3, 0.9]}
  minimize: d1**2 + 2 * d2**2
  beta: 2.33
  limit_states:
    capacity: S <= 0.2 * d1 * d2 * R**2
  starts: [[4, 4], [12, 12], [0.5, 1]]
  optimum: [4.337396, 3.067002]
  objective: 37.626008

# One design variable and a small probability, in the lower tail of a Weibull strength.
tie_rod:
  design: {d: [5, 100]}
  random: {P: [gumbel, 50000, 7500], S: [weibull, 400, 32]}
  minimize: pi * d**2 / 4
  beta: 5.2
  limit_states:
    rupture: 4 * P / (pi * d**2) <= S
  starts: [[30], [100], [5]]
  optimum: [23.54249]
  objective: 435.30614

# Inputs that are zero or negative, and an optimum whose objective is close to zero.
offsets:
  design: {a: [-4, 4], b: [-4, 4], c: [-4, 4]}
  random: {A: [normal, a, 0.2], B: [uniform, b, 0.15], e: [normal, 0, 0.3], T: [gumbel, -2, 0.25]}
  correlation: [[e, T, -0.4]]
  minimize: a + 2 * b + (c + 1)**2 + 1.3
  beta: 3
  limit_states:
    bowl: 0.3 * (A - e)**2 + T + exp(-0.5 * c) - 1 <= B
    wall: A + B + c + e <= 5
    floor: -6 <= B + c + T
  starts: [[0, 0, 0], [-1, 3, 0.5], [4, -4, -4]]
  optimum: [-0.8796127, -0.4004519, -0.3917979]
  objective: -0.010606755

# No limit state is active at the optimum.
interior:
  design: {x: [1, 10], y: [1, 10]}
  random: {X: [gamma, x, 0.3], Y: [weibull, y, 0.3], Q: [uniform, 8, 1]}
  minimize: (x - 6)**2 + 2 * (y - 5)**2 + x * y / 10 + 3
  beta: 3
  limit_states:
    area: Q <= X * Y
    reach: X**2 + Y**2 <= 110
  starts: [[4, 4], [5, 7], [1.5, 1.5]]
  optimum: [5.757196, 4.85607]
  objective: 5.8961202

tubular_column:
  design: {d: [2, 14], t: [0.1, 0.8]}
  random:
    {D: [normal, d, 0.05], T: [lognormal, t, 0.03 * t], P: [gumbel, 2500, 300], S: [weibull, 500, 35],
     E: [lognormal, 850000, 42500], L: [uniform, 250, 3]}
  correlation: [[S, E, 0.4]]
  minimize: 9.82 * d * t + 2 * d
  beta: 3.5
  limit_states:
    yielding: P / (pi * D * T) <= S
    buckling: P <= pi**3 * E * D * T * (D**2 + T**2) / (8 * L**2)
  starts: [[8, 0.45], [14, 0.8], [2, 0.1]]
  optimum: [5.37429, 0.5471304]
  objective: 39.623677

# Powers up to the fourth, and a long narrow feasible region.
coil_spring:
  design: {d: [0.05, 0.2], m: [0.25, 1.3], n: [2, 15]}
  random: {W: [normal, d, 0.0005], D: [normal, m, 0.005], N: [normal, n, 0.1]}
  minimize: (n + 2) * m * d**2
  beta: 3
  limit_states:
    travel: 1 <= D**3 * N / (71785 * W**4)
    shear: (4 * D**2 - W * D) / (12566 * (D * W**3 - W**4)) + 1 / (5108 * W**2) <= 1
    surge: 1 <= 140.45 * W / (D**2 * N)
    envelope: W + D <= 1.5
  starts: [[0.06, 0.5, 10], [0.08, 0.9, 12], [0.18, 0.4, 3]]
  optimum: [0.0576014, 0.4698971, 8.810129]
  objective: 0.016853876

welded_beam:
  design: {d1: [3.175, 50.8], d2: [20, 254], d3: [20, 254], d4: [3.175, 50.8]}
  random: {h: [normal, d1, 0.1693], l: [normal, d2, 0.1693], t: [normal, d3, 0.0107], b: [normal, d4, 0.0107]}
  define:
    direct: 26688 / (sqrt(2) * h * l)
    radius: sqrt(l**2 + (h + t)**2) / 2
    twist: 26688 * (355.6 + l / 2) * radius / (sqrt(2) * h * l * (l**2 / 12 + (h + t)**2 / 4))
  minimize: 6.74135e-5 * d1**2 * d2 + 2.93585e-6 * d3 * d4 * (355.6 + d2)
  beta: 3
  limit_states:
    weld: sqrt(direct**2 + direct * twist * l / radius + twist**2) <= 93.77
    bending: 6 * 26688 * 355.6 / (t**2 * b) <= 206.85
    fit: h <= b
    sag: 4 * 26688 * 355.6**3 / (206850 * t**3 * b) <= 6.35
    buckling: 26688 <= 4.013 * t * b**3 * sqrt(206850 * 82740) / (6 * 355.6**2) * (1 - t / 1422.4 * sqrt(2.5))
  starts: [[6.2, 158, 211, 6.2], [20, 200, 200, 30], [4, 40, 50, 4]]
  optimum: [5.730022, 200.8982, 210.5977, 6.238936]
  objective: 2.5913199

i_beam:
  design: {h: [10, 80], w: [10, 50], a: [0.9, 5], f: [0.9, 5]}
  random: {P: [gumbel, 600, 60], Q: [gamma, 50, 10], S: [lognormal, 26, 2], E: [normal, 20000, 800]}
  correlation: [[P, Q, 0.6]]
  define:
    strong: (a * (h - 2 * f)**3 + 2 * w * f * (4 * f**2 + 3 * h * (h - 2 * f))) / 12
    weak: ((h - 2 * f) * a**3 + 2 * f * w**3) / 12
  minimize: 2 * w * f + a * (h - 2 * f)
  constraints: {outstand: w <= 30 * f}
  beta: 3
  limit_states:
    bending: 25 * P * h / strong + 25 * Q * w / weak <= S
    sag: P * 200**3 / (48 * E * strong) <= 0.1
    shear: P / (2 * a * h) <= 0.58 * S
  starts: [[45, 30, 2, 2], [80, 50, 5, 5], [15, 10, 0.9, 0.9]]
  optimum: [61.51744, 33.87329, 0.9, 1.12911]
  objective: 129.82662

bracket:
  design: {a: [50, 300], c: [50, 300], s: [50, 300]}
  random:
    {P: [gumbel, 100, 15], E: [gumbel, 200, 16], S: [lognormal, 225, 18], rho: [weibull, 7860, 786],
     L: [normal, 5, 0.25], A: [normal, a, 0.05 * a], C: [normal, c, 0.05 * c], T: [normal, s, 0.05 * s]}
  define: {q: 9.81e-6 * rho * C * T}
  minimize: 7860e-6 * s * 5 * (4 * sqrt(3) / 9 * a + c)
  beta: 2
  limit_states:
    bending: 6e3 * (1000 * P * L / 3 + q * L**2 / 18) / (C * T**2) <= S
    buckling: 3000 * P + 1.5 * q * L <= pi**2 * E * 1e-3 * T * A**3 / 12 * 27 / (16 * L**2)
  starts: [[100, 150, 200], [300, 300, 300], [50, 50, 50]]
  optimum: [53.64714, 75.89811, 300]
  objective: 1381.7372

# Nine variables of four families under one limit state.
steel_column:
  design: {b: [200, 400], d: [10, 30], h: [100, 500]}
  random:
    {S: [lognormal, 400, 35], P1: [normal, 500000, 50000], P2: [gumbel, 600000, 90000], P3: [gumbel, 600000, 90000],
     B: [lognormal, b, 3], D: [lognormal, d, 2], H: [lognormal, h, 5], F0: [normal, 30, 10], E: [weibull, 210000, 4200]}
  define: {P: P1 + P2 + P3, euler: pi**2 * E * B * D * H**2 / (2 * 3000**2)}
  minimize: b * d + 5 * h
  beta: 3
  limit_states:
    stress: P * (1 / (2 * B * D) + F0 / (B * D * H) * euler / (euler - P)) <= S
  starts: [[300, 20, 300], [400, 30, 500], [200, 10, 150]]
  optimum: [200, 22.04157, 239.2605]
  objective: 5604.6157

# Eleven limit states, of which four are active; the scatter is tiny beside the ranges.
speed_reducer:
  design: {d1: [2.6, 3.6], d2: [0.7, 0.8], d3: [17, 28], d4: [7.3, 8.3], d5: [7.3, 8.3], d6: [2.9, 3.9], d7: [5, 5.5]}
  random:
    {x1: [normal, d1, 0.005], x2: [normal, d2, 0.005], x3: [normal, d3, 0.005], x4: [normal, d4, 0.005],
     x5: [normal, d5, 0.005], x6: [normal, d6, 0.005], x7: [normal, d7, 0.005]}
  minimize: 0.7854 * d1 * d2**2 * (3.3333 * d3**2 + 14.9334 * d3 - 43.0934) - 1.508 * d1 * (d6**2 + d7**2)
    + 7.477 * (d6**3 + d7**3) + 0.7854 * (d4 * d6**2 + d5 * d7**2)
  beta: 3
  limit_states:
    tooth_bending: 27 / (x1 * x2**2 * x3) <= 1
    tooth_contact: 397.5 / (x1 * x2**2 * x3**2) <= 1
    sag_1: 1.93 * x4**3 / (x2 * x3 * x6**4) <= 1
    sag_2: 1.93 * x5**3 / (x2 * x3 * x7**4) <= 1
    shaft_1: sqrt((745 * x4 / (x2 * x3))**2 + 16.9e6) / (0.1 * x6**3) <= 1100
    shaft_2: sqrt((745 * x5 / (x2 * x3))**2 + 157.5e6) / (0.1 * x7**3) <= 850
    size: x2 * x3 <= 40
    narrow: 5 <= x1 / x2
    wide: x1 / x2 <= 12
    span_1: 1.5 * x6 + 1.9 <= x4
    span_2: 1.1 * x7 + 1.9 <= x5
  starts: [[3.1, 0.75, 22.5, 7.8, 7.8, 3.4, 5.25], [3.6, 0.7, 28, 8.3, 8.3, 3.9, 5.5], [2.6, 0.8, 17, 7.3, 7.3, 2.9, 5]]
  optimum: [3.576485, 0.7, 17, 7.3, 7.754134, 3.365218, 5.301668]
  objective: 3038.6128

# Problem 113 of Hock and Schittkowski with scatter on every variable.
hs113:
  design: {d1: [0, 15], d2: [0, 15], d3: [0, 15], d4: [0, 15], d5: [0, 15], d6: [0, 15], d7: [0, 15], d8: [0, 15],
           d9: [0, 15], d10: [0, 15]}
  random:
    {x1: [normal, d1, 0.02], x2: [normal, d2, 0.02], x3: [normal, d3, 0.02], x4: [normal, d4, 0.02],
     x5: [normal, d5, 0.02], x6: [normal, d6, 0.02], x7: [normal, d7, 0.02], x8: [normal, d8, 0.02],
     x9: [normal, d9, 0.02], x10: [normal, d10, 0.02]}
  minimize: d1**2 + d2**2 + d1 * d2 - 14 * d1 - 16 * d2 + (d3 - 10)**2 + 4 * (d4 - 5)**2 + (d5 - 3)**2
    + 2 * (d6 - 1)**2 + 5 * d7**2 + 7 * (d8 - 11)**2 + 2 * (d9 - 10)**2 + (d10 - 7)**2 + 45
  beta: 3
  limit_states:
    g1: 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 <= 105
    g2: 10 * x1 - 8 * x2 - 17 * x7 + 2 * x8 <= 0
    g3: -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 <= 12
    g4: 3 * (x1 - 2)**2 + 4 * (x2 - 3)**2 + 2 * x3**2 - 7 * x4 <= 120
    g5: 5 * x1**2 + 8 * x2 + (x3 - 6)**2 - 2 * x4 <= 40
    g6: 0.5 * (x1 - 8)**2 + 2 * (x2 - 4)**2 + 3 * x5**2 - x6 <= 30
    g7: x1**2 + 2 * (x2 - 2)**2 - 2 * x1 * x2 + 14 * x5 - 6 * x6 <= 0
    g8: -3 * x1 + 6 * x2 + 12 * (x9 - 8)**2 - 7 * x10 <= 0
  starts: [[5, 5, 5, 5, 5, 5, 5, 5, 5, 5], [2, 3, 5, 5, 1, 2, 7, 3, 6, 10], [14, 14, 14, 0, 14, 0, 0, 14, 14, 0]]
  optimum: [2.134963, 2.330885, 8.709357, 5.102145, 0.9225248, 1.445173, 1.388468, 9.809377, 8.155607, 8.475514]
  objective: 27.746571

# Quadratic response surfaces of a car's side impact; two of the eleven inputs have a mean of zero.
side_impact:
  design: {d1: [0.5, 1.5], d2: [0.45, 1.35], d3: [0.5, 1.5], d4: [0.5, 1.5], d5: [0.875, 2.625], d6: [0.4, 1.2],
           d7: [0.4, 1.2]}
  random:
    {x1: [normal, d1, 0.03], x2: [normal, d2, 0.03], x3: [normal, d3, 0.03], x4: [normal, d4, 0.03],
     x5: [normal, d5, 0.05], x6: [normal, d6, 0.03], x7: [normal, d7, 0.03], x8: [normal, 0.345, 0.006],
     x9: [normal, 0.192, 0.006], x10: [normal, 0, 10], x11: [normal, 0, 10]}
  minimize: 1.98 + 4.9 * d1 + 6.67 * d2 + 6.98 * d3 + 4.01 * d4 + 1.78 * d5 + 0.5 * d6 + 2.73 * d7
  beta: 2
  limit_states:
    abdomen: 1.16 - 0.3717 * x2 * x4 - 0.00931 * x2 * x10 - 0.484 * x3 * x9 + 0.01343 * x6 * x10 <= 1
    upper_rib: 28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 0.0207 * x5 * x10 + 6.63 * x6 * x9 - 7.7 * x7 * x8
      + 0.32 * x9 * x10 <= 32
    middle_rib: 33.86 + 2.95 * x3 + 0.1792 * x10 - 5.057 * x1 * x2 - 11 * x2 * x8 - 0.0215 * x5 * x10
      - 9.98 * x7 * x8 + 22 * x8 * x9 <= 32
    lower_rib: 46.36 - 9.9 * x2 - 12.9 * x1 * x8 + 0.1107 * x3 * x10 <= 32
    upper_chest: 0.261 - 0.0159 * x1 * x2 - 0.188 * x1 * x8 - 0.019 * x2 * x7 + 0.0144 * x3 * x5
      + 0.0008757 * x5 * x10 + 0.08045 * x6 * x9 + 0.00139 * x8 * x11 + 0.00001575 * x10 * x11 <= 0.32
    middle_chest: 0.214 + 0.00817 * x5 - 0.131 * x1 * x8 - 0.0704 * x1 * x9 + 0.03099 * x2 * x6 - 0.018 * x2 * x7
      + 0.0208 * x3 * x8 + 0.121 * x3 * x9 - 0.00364 * x5 * x6 + 0.0007715 * x5 * x10 - 0.0005354 * x6 * x10
      + 0.00121 * x8 * x11 <= 0.32
    lower_chest: 0.74 - 0.61 * x2 - 0.163 * x3 * x8 + 0.001232 * x3 * x10 - 0.166 * x7 * x9 + 0.227 * x2**2 <= 0.32
    pelvis: 4.72 - 0.5 * x4 - 0.19 * x2 * x3 - 0.0122 * x4 * x10 + 0.009325 * x6 * x10 + 0.000191 * x11**2 <= 4.05
    pillar: 10.58 - 0.674 * x1 * x2 - 1.95 * x2 * x8 + 0.02054 * x3 * x10 - 0.0198 * x4 * x10 + 0.028 * x6 * x10 <= 9.9
    door: 16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6 + 0.0432 * x9 * x10 - 0.0556 * x9 * x11 - 0.000786 * x11**2 <= 15.7
  starts: [[1, 0.9, 1, 1, 1.75, 0.8, 0.8], [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2], [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4]]
  optimum: [0.5138182, 1.35, 0.5, 1.297697, 0.875, 1.2, 0.4]
  objective: 25.445475

# Fifteen inputs: a cantilever of five steps under a tip load and a spread load. The optimum is no vertex.
five_steps:
  design: {b1: [1, 8], b2: [1, 8], b3: [1, 8], b4: [1, 8], b5: [1, 8], h1: [20, 100], h2: [20, 100], h3: [20, 100],
           h4: [20, 100], h5: [20, 100]}
  random:
    {P: [gumbel, 40000, 5000], q: [gamma, 30, 9], E: [lognormal, 2e7, 1e6], S: [weibull, 24000, 1500], l: [uniform, 100, 1]}
  correlation: [[P, q, 0.3]]
  minimize: b1 * h1 + b2 * h2 + b3 * h3 + b4 * h4 + b5 * h5
  constraints: {slender_1: h1 <= 20 * b1, slender_2: h2 <= 20 * b2, slender_3: h3 <= 20 * b3, slender_4: h4 <= 20 * b4,
                slender_5: h5 <= 20 * b5}
  beta: 3
  limit_states:
    step_1: (30 * P * l + 75 * q * l**2) / (b1 * h1**2) <= S
    step_2: (24 * P * l + 48 * q * l**2) / (b2 * h2**2) <= S
    step_3: (18 * P * l + 27 * q * l**2) / (b3 * h3**2) <= S
    step_4: (12 * P * l + 12 * q * l**2) / (b4 * h4**2) <= S
    step_5: (6 * P * l + 3 * q * l**2) / (b5 * h5**2) <= S
    tip: l**3 / E * ((244 * P + 553.5 * q * l) / (b1 * h1**3) + (148 * P + 262.5 * q * l) / (b2 * h2**3)
      + (76 * P + 97.5 * q * l) / (b3 * h3**3) + (28 * P + 22.5 * q * l) / (b4 * h4**3)
      + (4 * P + 1.5 * q * l) / (b5 * h5**3)) <= 3.5
  starts: [[4, 4, 4, 4, 4, 60, 60, 60, 60, 60], [8, 8, 8, 8, 8, 100, 100, 100, 100, 100], [1, 1, 1, 1, 1, 20, 20, 20, 20, 20]]
  optimum: [3.19955, 2.929296, 2.608179, 2.197163, 1.616152, 63.991, 58.58591, 52.16358, 43.94326, 32.32305]
  objective: 661.19929
