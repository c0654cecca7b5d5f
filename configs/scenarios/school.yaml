# A week in a school, with a real robot's numbers. It enters classrooms only when they are empty.
map: office
charger: [0.05, -17.95]
areas:
  - &class
    name: class 1
    position: [-25, 18]
    time_to_threshold: 10h
    in_use: Mon-Fri 08:00-16:00
    access: [Mon-Fri 17:00-07:00, Sat-Sun 00:00-24:00]
  - {<<: *class, name: class 2, position: [-17, 17]}
  - {<<: *class, name: class 3, position: [-9, 18]}
  - {<<: *class, name: class 4, position: [0, 17]}
  - {<<: *class, name: class 5, position: [9, 18]}
  - {<<: *class, name: class 6, position: [18, 17.5]}
  - {<<: *class, name: class 7, position: [25, 18]}
  - {<<: *class, name: class 8, position: [-21, 8.5], time_to_threshold: 18h}
  - {<<: *class, name: class 9, position: [-14.5, 5], time_to_threshold: 18h}
  - {<<: *class, name: class 10, position: [-7, 8.5], time_to_threshold: 18h}
  - {<<: *class, name: class 11, position: [-21, -4], time_to_threshold: 18h}
  - {<<: *class, name: class 12, position: [-13, -5], time_to_threshold: 18h}
  - {<<: *class, name: chemistry lab, position: [22, 1], threshold: 70, service_time: 15min}
  - {name: hall, position: [10, 7], time_to_threshold: 16h, in_use: Mon-Sat 08:00-21:00, access: 21:00-08:00, service_time: 25min}
  - {name: canteen, position: [-33, 0], time_to_threshold: 3h, in_use: Mon-Fri 11:30-14:00, access: 14:30-11:00, service_time: 20min}
  - {name: library, position: [22, -8], time_to_threshold: 20h, in_use: Mon-Fri 08:00-18:00}
  - {name: staff room, position: [-18, -18], time_to_threshold: 12h, in_use: Mon-Fri 07:00-18:00}
  - {name: entrance, position: [-3, -24], time_to_threshold: 5h, in_use: Mon-Fri 07:00-18:00, service_time: 6min}
  - {name: toilets east, position: [32.5, -5], time_to_threshold: 4h, in_use: Mon-Fri 08:00-18:00, service_time: 6min}
  - {name: toilets west, position: [-26, -18], time_to_threshold: 4h, in_use: Mon-Fri 08:00-18:00, service_time: 6min}
service_time: 10min
robot: {speed: 0.4, runtime: 4h, charge_time: 2h, reserve: 10}
dock_step: 10min
delay: 0.1
start: Mon 06:00
duration: 7d
