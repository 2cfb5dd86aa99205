# resonator.yaml turned by 30 degrees about z.
parameters: {c: cos(30), s: sin(30)}
materials: {m0: {eps_r: 3.55}, m1: {eps_r: 1}}
stack:
  outline: {points: [[-2*c + 4*s, -2*s - 4*c], [26*c + 4*s, 26*s - 4*c], [26*c - 6*s, 26*s + 6*c], [-2*c - 6*s, -2*s + 6*c]]}
  layers:
    - {name: layer0, material: m0, thickness: 0.508}
    - {name: layer1, material: m1, thickness: 2}
  traces:
    - {layer: layer0, width: 1.1, path: [[0, 0], [12*c, 12*s]]}
    - {layer: layer0, width: 1.1, path: [[4*c - 1.4*s, 4*s + 1.4*c], [20*c - 1.4*s, 20*s + 1.4*c]]}
    - {layer: layer0, width: 1.1, path: [[12*c - 2.8*s, 12*s + 2.8*c], [24*c - 2.8*s, 24*s + 2.8*c]]}
geometry:
  - {name: gap0, rectangle: {min: [0, -0.55, 0], max: [0, 0.55, 0.508]}, rotate: {axis: z, angle: 30}}
  - {name: gap1, rectangle: {min: [24, 2.25, 0], max: [24, 3.35, 0.508]}, rotate: {axis: z, angle: 30}}
ports:
  - {type: lumped, face: gap0, line: [[0, 0, 0], [0, 0, 0.508]]}
  - {type: lumped, face: gap1, line: [[24*c - 2.8*s, 24*s + 2.8*c, 0], [24*c - 2.8*s, 24*s + 2.8*c, 0.508]]}
sweep: {start: 5.2, stop: 6.2, points: 201}
