# Every key for real sites.
map: floor.yaml
keepout: mask.yaml
charger: [1.05, 1.05]
charger_heading: 90deg
areas: rooms.csv
service_time: 4min
robot: {speed: 0.05, runtime: 70min, charge_time: 45min, reserve: 10}
dock_step: 10min
delay: 0.1
start: Fri 16:30
duration: 9h
