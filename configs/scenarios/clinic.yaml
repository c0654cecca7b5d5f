# A day in a clinic, with a real robot's numbers.
map: office
charger: [0.05, -17.95]
areas:
  - {name: waiting room, position: [-3, -24], time_to_threshold: 4h, in_use: 07:00-20:00}
  - {name: reception, position: [10, -18], time_to_threshold: 6h, in_use: 07:00-20:00, service_time: 6min}
  - {name: pharmacy, position: [21, -17.5], time_to_threshold: 10h, service_time: 6min}
  - {name: consulting 1, position: [-26, -18], time_to_threshold: 6h, in_use: 08:00-18:00}
  - {name: consulting 2, position: [-18, -18], time_to_threshold: 6h, in_use: 08:00-18:00}
  - {name: treatment, position: [-21, 8.5], time_to_threshold: 5h, threshold: 70, service_time: 12min}
  - {name: lab, position: [-7, 8.5], time_to_threshold: 8h, threshold: 70}
  - name: theatre
    position: [10, 7]
    time_to_threshold: 6h
    threshold: 80
    service_time: 20min
    in_use: [08:00-12:00, 13:00-17:00]
    access: [12:00-13:00, 17:00-08:00]
  - {name: ward 1, position: [-25, 18], time_to_threshold: 11h, access: 06:00-22:00, service_time: 12min}
  - {name: ward 2, position: [0, 17], time_to_threshold: 11h, access: 06:00-22:00, service_time: 12min}
  - {name: ward 3, position: [25, 18], time_to_threshold: 11h, access: 06:00-22:00, service_time: 12min}
  - {name: toilets, position: [32.5, -5], time_to_threshold: 4h, service_time: 5min}
service_time: 8min
robot: {speed: 0.4, runtime: 4h, charge_time: 2h, reserve: 10}
dock_step: 10min
delay: 0.1
start: Mon 06:00
duration: 24h
