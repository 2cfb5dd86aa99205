# A stepped-impedance low-pass filter in microstrip: six sections of 20 and 120 ohms, with its cutoff near
# 2.5 GHz. The dimensions are those of Pozar, Microwave Engineering, example 8.6.
parameters: {feed: 8, w50: 3.1, wide: 11.3, thin: 0.428}
materials:
  laminate: {eps_r: 4.2, tan_delta: 0.02}
stack:
  outline: {min: [-feed, -13], max: [33.45 + feed, 13]}
  layers:
    - {name: board, material: laminate, thickness: 1.58}
    - {name: cover, material: air, thickness: 10}
  traces:
    - name: line
      layer: board
      path: [[-feed, 0], [0, 0], [2.05, 0], [8.68, 0], [16.37, 0], [25.41, 0], [31.04, 0], [33.45, 0], [33.45 + feed, 0]]
      width: [w50, wide, thin, wide, thin, wide, thin, w50]
ports:
  - {name: in, face: stack.xmin}
  - {name: out, face: stack.xmax}
sweep: {start: 0, stop: 5, points: 201}
renormalize: 50
