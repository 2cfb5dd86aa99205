# A 2 nH inductor in IHP's SG13G2 process, from its GDSII file. The ports return to a ground patch in the silicon.
units: {length: um}
materials:
  top_metal2: {sigma: 3.03e7}
  top_via2: {sigma: 3.143e6}
  top_metal1: {sigma: 2.78e7}
  nitride: {eps_r: 6.6}
  oxide: {eps_r: 4.1}
  epi: {eps_r: 11.9, sigma: 5}
  bulk: {eps_r: 11.9, sigma: 2}
board:
  file: PUBLISHED/boards/spiral/inductor.gds
  layers:
    - {name: passivation, material: nitride, thickness: 0.4}
    - {name: cover, material: oxide, thickness: 1.5}
    - {name: TopMetal2, gds: [134, 0], material: top_metal2, thickness: 3}
    - {name: TopVia2, gds: [133, 0], material: top_via2, thickness: 2.8}
    - {name: TopMetal1, gds: [126, 0], material: top_metal1, thickness: 2}
    - {name: oxide, material: oxide, thickness: 6.4303}
    - {name: SUBGND, gds: [210, 0], material: pec, thickness: 3.75, fill: epi}
    - {name: substrate, material: bulk, thickness: 280}
ports:
  - {name: a, at: [-28.2, 0], layer: TopMetal1, reference: SUBGND}
  - {name: b, at: [28.2, 0], layer: TopMetal1, reference: SUBGND}
sweep: {start: 0, stop: 30, points: 61}
