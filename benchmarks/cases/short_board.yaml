# A microstrip with 4 short stubs, solved on its first mesh only. long_board.yaml is ten times as long.
materials: {laminate: {eps_r: 3.55}}
stack:
  outline: {min: [0, -3], max: [40, 5]}
  layers:
    - {name: board, material: laminate, thickness: 0.508}
    - {name: cover, material: air, thickness: 2.5}
  traces:
    - layer: board
      path: [[0, 0], [40, 0]]
      width: 1.1
      areas:
        - {min: [3, 0], max: [4, 1.5]}
        - {min: [13, 0], max: [14, 1.5]}
        - {min: [23, 0], max: [24, 1.5]}
        - {min: [33, 0], max: [34, 1.5]}
ports: [{name: in, face: stack.xmin}, {name: out, face: stack.xmax}]
sweep: {start: 5.7, stop: 5.9, points: 21}
adapt: {max_passes: 1}
