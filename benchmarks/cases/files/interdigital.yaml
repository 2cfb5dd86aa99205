# An interdigital filter from its Gerber and drill files, with the layers of its stackup.json.
materials:
  laminate: {eps_r: 4.18, tan_delta: 0.02}
  mask: {eps_r: 3.3}
board:
  file: PUBLISHED/boards/interdigital
  layers:
    - {name: F.Mask, material: mask, thickness: 0.01}
    - {name: F.Cu, material: copper, thickness: 0.035}
    - {name: prepreg, material: laminate, thickness: 0.12}
    - {name: In1.Cu, material: copper, thickness: 0.035}
    - {name: core, material: laminate, thickness: 1.2}
    - {name: In2.Cu, material: copper, thickness: 0.035}
ports:
  - {name: in, at: [96.7, -127.615]}
  - {name: out, at: [141.825, -127.6225]}
sweep: {start: 2.5, stop: 4.5, points: 201}
adapt: {frequency_tolerance: 1e-3}
