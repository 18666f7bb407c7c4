version: 1
name: sample
robots:
  scout: {start: gate, task: "G F gate & G !pond"}
  cart: {start: dock, task: "G F dock & G !pond", collects: [dock], map: {radius: 0.4}}
teams:
  crew: {robots: [scout, cart], points: [yard]}
radio: {range: 3}
spots:
  yard: {cart: yard, scout: bay}
map:
  radius: 0.3
  locations: {dock: [0, 0], bend: [2, 2], yard: [5, 0], bay: [7, 0], gate: [12, 0], pond: [2, -3]}
  edges: [[dock, bend], [bend, yard], [yard, bay], [bay, gate], [dock, pond], [pond, yard]]
  headings: {dock: 180 deg}
