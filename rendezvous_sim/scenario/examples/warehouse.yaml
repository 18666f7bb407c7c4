# Pick and drop. Two pickers bring goods from the shelves to the packing tables, and a forklift takes
# parcels from there to the dock. A picker never carries two loads, and the forklift keeps out of the aisles.
version: 1
name: warehouse
robots:
  north:
    start: charger
    modes: &modes {load: [empty, loaded]}
    actions: &picking
      pick: {when: "shelves & empty", set: {load: loaded}, cost: 3}
      drop: {when: "tables & loaded", set: {load: empty}, cost: 2}
    task: "patrol(pick & bolts, pick & nuts)"
  south:
    start: charger
    modes: *modes
    actions: *picking
    task: "patrol(pick & tape) & G (pick -> X (!charger U drop)) & patrol(charger)"
  forklift:
    start: dock
    speed: 1.5
    map: {without: [aisles]}
    modes: *modes
    actions:
      lift: {when: "tables & empty", set: {load: loaded}, cost: 4}
      ship: {when: "dock & loaded", set: {load: empty}, cost: 4}
    task: "patrol(ship)"
teams:
  pickers: {robots: [north, south], points: [crossing, table1, charger]}
  shipping: {robots: [south, forklift], points: [table1, table2, dock]}
map:
  file: warehouse.map
  locations:
    {charger: [1, 13], dock: [24, 14], table1: [23, 5], table2: [23, 10], crossing: [12, 6],
     bolts: [7, 2], nuts: [17, 6], tape: [8, 10]}
  labels:
    shelves: [bolts, nuts, tape]
    tables: [table1, table2]
    aisles: {rectangle: [[5, 3], [20, 12]]}
