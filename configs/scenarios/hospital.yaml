# A day in a hospital with three floors, two lifts and three robots.
floors:
  ground: {map: hospital-ground}
  first: {map: hospital-first}
  second: {map: hospital-second}
lifts:
  - {name: west, time: 60s, per_floor: 6s, doors: {ground: [15.5, 15], first: [15.5, 15]}}
  - {name: east, time: 90s, per_floor: 6s, doors: {ground: [48.5, 15], first: [48.5, 15], second: [48.5, 15]}}
charger: [4, 2]
areas:
  - {name: lobby, floor: ground, position: [32, 4], time_to_threshold: 5h, service_time: 20min}
  - {name: emergency, floor: ground, position: [7, 19], time_to_threshold: 4h, threshold: 70}
  - {name: x-ray, floor: ground, position: [23, 19], time_to_threshold: 8h, in_use: 07:00-19:00}
  - {name: pharmacy, floor: ground, position: [42, 19], time_to_threshold: 12h, service_time: 6min}
  - {name: outpatients, floor: ground, position: [15, 5], time_to_threshold: 6h, in_use: 07:00-19:00, service_time: 15min}
  - {name: canteen, floor: ground, position: [49, 5], time_to_threshold: 5h, in_use: 11:00-14:00, access: 14:30-10:30, service_time: 20min}
  - {name: toilets, floor: ground, position: [32, 19], time_to_threshold: 4h, service_time: 6min}
  - &ward {name: ward 1, floor: first, position: [8, 5], time_to_threshold: 12h, access: 06:00-22:00, service_time: 15min}
  - {<<: *ward, name: ward 2, position: [23, 5]}
  - {<<: *ward, name: ward 3, position: [42, 5]}
  - {<<: *ward, name: ward 4, position: [56, 5]}
  - {<<: *ward, name: maternity, position: [7, 19]}
  - {name: nurses, floor: first, position: [32, 19], time_to_threshold: 6h, service_time: 6min}
  - {name: day room, floor: first, position: [57, 19], time_to_threshold: 6h, in_use: 08:00-20:00}
  - {name: isolation, floor: first, position: [42, 19], time_to_threshold: 8h, threshold: 70}
  - &theatre
    name: theatre 1
    floor: second
    position: [9, 5]
    time_to_threshold: 6h
    threshold: 80
    service_time: 20min
    in_use: [08:00-12:00, 13:30-17:30]
    access: [12:00-13:30, 17:30-08:00]
  - {<<: *theatre, name: theatre 2, position: [35, 5]}
  - {name: recovery, floor: second, position: [25, 19], time_to_threshold: 6h, threshold: 70}
  - {name: intensive care, floor: second, position: [40, 19], time_to_threshold: 5h, threshold: 70}
  - {name: lab, floor: second, position: [57, 19], time_to_threshold: 10h, in_use: 07:00-19:00}
robot: {speed: 0.5, runtime: 4h, charge_time: 2h, reserve: 10}
robots:
  - name: scrubber  # too heavy for the lifts
    radius: 0.45
    speed: 0.7
    runtime: 3h
    areas: [lobby, emergency, x-ray, pharmacy, outpatients, canteen, toilets]
  - name: vacuum  # not for sterile rooms
    charger: [32.5, 2]
    charger_floor: first
    areas: [lobby, pharmacy, outpatients, ward 1, ward 2, ward 3, ward 4, maternity, nurses, day room, lab]
  - name: steriliser
    charger: [60.5, 2]
    charger_floor: second
    speed: 0.4
    areas: [emergency, maternity, isolation, theatre 1, theatre 2, recovery, intensive care]
service_time: 10min
dock_step: 10min
delay: 0.1
start: Mon 06:00
duration: 24h
