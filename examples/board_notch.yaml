# A microstrip line with an open stub, straight from its KiCad file. The stub makes a notch near 6 GHz.
# The file gives the layers. The ports size themselves, and air surrounds the board.

board:
  file: board_notch.kicad_pcb

ports:
  - {name: in, pad: J1.1}
  - {name: out, pad: J2.1}

sweep: {start: 1, stop: 8, points: 141}
