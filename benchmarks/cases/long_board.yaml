# short_board.yaml, ten times as long and with ten times the stubs.
materials: {laminate: {eps_r: 3.55}}
stack:
  outline: {min: [0, -3], max: [400, 5]}
  layers:
    - {name: board, material: laminate, thickness: 0.508}
    - {name: cover, material: air, thickness: 2.5}
  traces:
    - layer: board
      path: [[0, 0], [400, 0]]
      width: 1.1
      areas:
        - {min: [3, 0], max: [4, 1.5]}
        - {min: [13, 0], max: [14, 1.5]}
        - {min: [23, 0], max: [24, 1.5]}
        - {min: [33, 0], max: [34, 1.5]}
        - {min: [43, 0], max: [44, 1.5]}
        - {min: [53, 0], max: [54, 1.5]}
        - {min: [63, 0], max: [64, 1.5]}
        - {min: [73, 0], max: [74, 1.5]}
        - {min: [83, 0], max: [84, 1.5]}
        - {min: [93, 0], max: [94, 1.5]}
        - {min: [103, 0], max: [104, 1.5]}
        - {min: [113, 0], max: [114, 1.5]}
        - {min: [123, 0], max: [124, 1.5]}
        - {min: [133, 0], max: [134, 1.5]}
        - {min: [143, 0], max: [144, 1.5]}
        - {min: [153, 0], max: [154, 1.5]}
        - {min: [163, 0], max: [164, 1.5]}
        - {min: [173, 0], max: [174, 1.5]}
        - {min: [183, 0], max: [184, 1.5]}
        - {min: [193, 0], max: [194, 1.5]}
        - {min: [203, 0], max: [204, 1.5]}
        - {min: [213, 0], max: [214, 1.5]}
        - {min: [223, 0], max: [224, 1.5]}
        - {min: [233, 0], max: [234, 1.5]}
        - {min: [243, 0], max: [244, 1.5]}
        - {min: [253, 0], max: [254, 1.5]}
        - {min: [263, 0], max: [264, 1.5]}
        - {min: [273, 0], max: [274, 1.5]}
        - {min: [283, 0], max: [284, 1.5]}
        - {min: [293, 0], max: [294, 1.5]}
        - {min: [303, 0], max: [304, 1.5]}
        - {min: [313, 0], max: [314, 1.5]}
        - {min: [323, 0], max: [324, 1.5]}
        - {min: [333, 0], max: [334, 1.5]}
        - {min: [343, 0], max: [344, 1.5]}
        - {min: [353, 0], max: [354, 1.5]}
        - {min: [363, 0], max: [364, 1.5]}
        - {min: [373, 0], max: [374, 1.5]}
        - {min: [383, 0], max: [384, 1.5]}
        - {min: [393, 0], max: [394, 1.5]}
ports: [{name: in, face: stack.xmin}, {name: out, face: stack.xmax}]
sweep: {start: 5.7, stop: 5.9, points: 21}
adapt: {max_passes: 1}
