# Five meeting rooms, and a robot that cleans their air.
map: office
charger: [0.05, -17.95]
areas:  # time_to_threshold is a first guess; `star-gym fit` replaces it
  - {name: board room, position: [10, 7], time_to_threshold: 4h, service_time: 15min}
  - {name: studio, position: [-25, 18], time_to_threshold: 4h}
  - {name: workshop, position: [-21, -4], time_to_threshold: 4h}
  - {name: lab, position: [25, 18], time_to_threshold: 4h, threshold: 25}
  - {name: lobby, position: [-3, -24], time_to_threshold: 4h, in_use: 07:00-19:00}
level: {restored: 5, limit: 60, threshold: 35}  # dust, in µg/m³
service_time: 10min
robot: {speed: 0.4, runtime: 4h, charge_time: 2h, reserve: 10}
dock_step: 10min
delay: 0.1
start: Mon 06:00
duration: 24h
