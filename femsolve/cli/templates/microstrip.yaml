# A shielded microstrip line with an open stub, drawn as a stack of layers.

units: {length: mm, frequency: GHz}

parameters:
  h: 0.8          # the substrate's thickness
  w: 1.8          # about 50 ohms
  stub: 7         # from the line's middle; it sets the notch
  length: 16

materials:
  laminate: {eps_r: 3.5, tan_delta: 0.003}

# Layers run upward along z. The metal around them is the ground and the shield.
stack:
  outline: {min: [0, -5], max: [length, stub + 4]}
  layers:
    - {name: board, material: laminate, thickness: h}
    - {name: cover, material: air, thickness: 5*h}
  traces:
    - {name: line, layer: board, path: [[0, 0], [length, 0]], width: w}
    - {name: stub, layer: board, path: [[length/2, 0], [length/2, stub]], width: w}

# Each port is a whole end of the stack; its quasi-TEM mode is computed.
ports:
  - {name: in, face: stack.xmin}
  - {name: out, face: stack.xmax}

sweep: {start: 1, stop: 8, points: 141}
renormalize: 50

adapt: {tolerance: 0.02}
