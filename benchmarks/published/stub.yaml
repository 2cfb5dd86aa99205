# A line with an open stub, from its Gerber and drill files, with the layers of its stackup.json.
# The jumper R4, which would short the stub, is not fitted: the measured S11 is small at low frequency.
materials:
  laminate: {eps_r: 4.18, tan_delta: 0.02}
  mask: {eps_r: 3.3}
board:
  file: ../../../shared/published/boards/stub
  layers:
    - {name: F.Mask, material: mask, thickness: 0.01}
    - {name: F.Cu, material: copper, thickness: 0.035}
    - {name: core, material: laminate, thickness: 0.12}
    - {name: In1.Cu, material: copper, thickness: 0.035}
ports:
  - {name: in, at: [100.4, -96]}
  - {name: out, at: [138, -96]}
sweep: {start: 0.2, stop: 6, points: 117}
