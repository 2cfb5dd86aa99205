# The first resonances of a PTFE-filled cylindrical cavity with lossy walls: TM010, TE111 twice, TM011.
parameters: {radius: 27.4, height: 2*radius}
materials:
  filling: {eps_r: 2.08, tan_delta: 4e-4}
geometry:
  - {name: cavity, material: filling, cylinder: {base: [0, 0, 0], axis: [0, 0, height], radius: radius}}
boundaries:
  - {type: impedance, faces: outer, resistance: 0.0184}
eigenmodes: {count: 4}
adapt: {tolerance: 1e-4}
