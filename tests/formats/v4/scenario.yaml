version: 1
name: sample
redundant_teams: true
robots:
  scout: {start: gate, task: "G F gate"}
  cart: {start: dock, task: "G F dock", collects: [dock]}
  rover: {start: shed, task: "G F shed", joins: 300}
teams:
  crew: {robots: [scout, cart], points: [yard]}
  late: {robots: [scout, rover], points: [lawn]}
stations:
  base: {at: dock}
radio: {range: 3}
spots:
  yard: {cart: yard, scout: bay}
map:
  locations: {dock: [0, 0], yard: [5, 0], bay: [7, 0], gate: [12, 0], lawn: [12, 5], path: [10, 5], shed: [5, 5]}
  edges: [[dock, yard], [yard, bay], [bay, gate], [gate, lawn], [lawn, path], [path, shed]]
