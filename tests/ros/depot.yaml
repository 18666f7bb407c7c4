# Six robots on Nav2's depot map, which the test copies beside this file as depot-map.yaml.
robots:
  unloader: {start: gate, task: "patrol(gate, buffer) & avoid(walkway)"}
  sorter: {start: sorting, task: "patrol(sorting, packing) & avoid(walkway)"}
  picker: {start: racks, task: "patrol(racks, inbox) & avoid(walkway)"}
  stacker:
    start: pallets
    task: "patrol(pallets, ramp) & avoid(walkway)"
    speed: 0.7
    map: {radius: 0.35}
  counter: {start: shelves, task: "patrol(shelves, corner) & avoid(walkway)"}
  guard: {start: office, task: "patrol(office, exit) & avoid(walkway)"}
radio: {range: 3}
teams:
  inbound: {robots: [unloader, sorter, guard], points: [west, northwest]}
  storage: {robots: [sorter, stacker], points: [south]}
  stock: {robots: [stacker, picker, counter], points: [east, middle]}
  outbound: {robots: [picker, guard], points: [north]}
map:
  file: depot-map.yaml
  locations:
    gate: [1.5, 2]
    buffer: [5, 13]
    sorting: [5, 2]
    packing: [13, 8.5]
    racks: [23, 9]
    inbox: [9, 8]
    pallets: [17, 1.2]
    ramp: [28.5, 4]
    shelves: [19, 12]
    corner: [28.5, 13.5]
    office: [1.5, 13.5]
    exit: [16, 14]
    west: [4, 7]
    northwest: [4, 10]
    south: [12.5, 2.5]
    east: [27.5, 8.5]
    middle: [19, 9]
    north: [10.5, 13.5]
  labels:
    walkway: {rectangle: [[10, 4], [11.5, 11]]}
