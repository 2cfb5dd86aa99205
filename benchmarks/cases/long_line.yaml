# A shielded copper microstrip, 200 mm long, from 0 Hz.
materials: {laminate: {eps_r: 3.55, tan_delta: 0.0027}}
background: copper
geometry:
  - {name: air, material: air, box: {min: [-6, 0, 0], max: [6, 6, 200]}}
  - {name: board, material: laminate, box: {min: [-6, 0, 0], max: [6, 1.5, 200]}}
  - {name: strip, material: copper, box: {min: [-1.5, 1.5, 0], max: [1.5, 2, 200]}}
ports: [{name: in, face: {z: 0}}, {name: out, face: {z: 200}}]
sweep: {start: 0, stop: 10, points: 401}
adapt: {tolerance: 0.005, max_time: 210}
