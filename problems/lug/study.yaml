# A steel lug with a hole and two fillets, remeshed by gmsh at every design and solved by CalculiX
# Units: N, mm, MPa, tonne.
constants:
  hole: 20                # the pin's diameter
  reach: 60               # from the top of the foot to the pin
  foot: 10                # the foot's depth
  fineness: 1             # divides every element size
  E: 210000
  poisson: 0.3
  density: 7.85e-9

design:
  radius: {lower: 15, upper: 35, start: 25}       # of the head, about the pin
  width: {lower: 30, upper: 80, start: 60}        # of the foot's underside
  thickness: {lower: 8, upper: 24, start: 16}
  fillet: {lower: 4, upper: 15, start: 8}

random:
  pull: {dist: gumbel, mean: 15000, cov: 0.12}    # along the lug
  side: {dist: gumbel, mean: 2000, cov: 0.2}      # along the pin
  strength: {dist: lognormal, mean: 400, cov: 0.06}

models:
  lug:
    adapter: calculix
    inputs: [radius, width, thickness, fillet, pull, side]
    prepare: mesh.py:build
    noise: numerical                  # from remeshing
    template: lug.inp.j2
    outputs:
      at_hole: {result: stress, at: surface, set: HEAD, component: mises, reduce: max}
      at_fillet: {result: stress, at: surface, set: ROOT, component: mises, reduce: max}
      half_mass: {result: mass}
    timeout: 120

objective: 2000 * half_mass                       # kg

limit_states:
  hole: {safe: at_hole <= strength, beta: 3.8}
  fillet: {safe: at_fillet <= strength, beta: 3.8}
