# A shielded copper microstrip, 200 mm long, from 0 Hz.
parameters: {h: 0.508, w: 1.1}
materials: {laminate: {eps_r: 3.55, tan_delta: 0.0027}}
stack:
  outline: {min: [0, -5], max: [200, 5]}
  layers:
    - {name: board, material: laminate, thickness: h}
    - {name: cover, material: air, thickness: 4}
  traces:
    - {name: line, layer: board, material: copper, areas: [{min: [0, -w/2], max: [200, w/2]}]}
background: copper
ports: [{name: in, face: stack.xmin}, {name: out, face: stack.xmax}]
sweep: {start: 0, stop: 10, points: 401}
adapt: {tolerance: 0.005}
