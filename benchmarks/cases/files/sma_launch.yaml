# Two SMA launches and the coplanar line between them, from a six-layer KiCad board, without the connectors.
board:
  file: PUBLISHED/boards/sma_launch/board.kicad_pcb
  region: {min: [7.05, -16.4], max: [41.55, -11.6]}
ports:
  - {name: in, pad: X1.1}
  - {name: out, pad: X2.1}
sweep: {start: 0.1, stop: 12, points: 120}
