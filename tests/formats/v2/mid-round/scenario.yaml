# Each robot's brief, state and way so far are in the file of its name, as they were at time 7.
robots:
  courier:
    start: c00
    task: "visit(c40, c04, c44) & patrol(c13, c31) & G (c13 -> X (!c13 U c31)) & G (c31 -> X X !c22)"
  guard: {start: c44, task: "patrol(c41, c03) & respond(c41, c20) & respond(c03, c24) & avoid(c22)"}
teams:
  t: {robots: [courier, guard], points: [c02, c42]}
patience: 20
map:
  locations:
    c00: [0, 0]
    c01: [0, 1]
    c02: [0, 2]
    c03: [0, 3]
    c04: [0, 4]
    c10: [1, 0]
    c11: [1, 1]
    c12: [1, 2]
    c13: [1, 3]
    c14: [1, 4]
    c20: [2, 0]
    c21: [2, 1]
    c22: [2, 2]
    c23: [2, 3]
    c24: [2, 4]
    c30: [3, 0]
    c31: [3, 1]
    c32: [3, 2]
    c33: [3, 3]
    c34: [3, 4]
    c40: [4, 0]
    c41: [4, 1]
    c42: [4, 2]
    c43: [4, 3]
    c44: [4, 4]
  edges: [
    [c00, c01], [c01, c02], [c02, c03], [c03, c04],
    [c10, c11], [c11, c12], [c12, c13], [c13, c14],
    [c20, c21], [c21, c22], [c22, c23], [c23, c24],
    [c30, c31], [c31, c32], [c32, c33], [c33, c34],
    [c40, c41], [c41, c42], [c42, c43], [c43, c44],
    [c00, c10], [c10, c20], [c20, c30], [c30, c40],
    [c01, c11], [c11, c21], [c21, c31], [c31, c41],
    [c02, c12], [c12, c22], [c22, c32], [c32, c42],
    [c03, c13], [c13, c23], [c23, c33], [c33, c43],
    [c04, c14], [c14, c24], [c24, c34], [c34, c44],
  ]
