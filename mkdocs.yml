site_name: star-gym
site_description: Gymnasium environments and planners for spatio-temporal area restoration
use_directory_urls: false  # so that the pages open from the disk too
strict: true

theme:
  name: readthedocs
  highlightjs: false  # it would load from the web

extra_css: [style.css]

nav:
  - Start here: index.md
  - Examples: examples.md
  - Glossary: glossary.md
  - For research:
      - The environment: env.md
      - Agents: agents.md
      - Training: training.md
      - RLlib, d3rlpy and Minari: libraries.md
      - Fleets: fleets.md
      - The benchmark: benchmark.md
      - Comparing and reproducing: comparing.md
  - For a real site:
      - From a map to a plan: real-site.md
      - A hospital with three floors: hospital.md
      - Scenarios: scenarios.md
      - Whole buildings: buildings.md
      - Fitting: fitting.md
      - Planning: planning.md
      - ROS: ros.md
      - A robot that is left alone: ros-service.md
      - Fleets on ROS: ros-fleets.md
  - API reference:
      - Overview: reference/index.md
      - Commands as functions: reference/commands.md
      - Scenarios and states: reference/scenarios.md
      - Envs: reference/envs.md
      - Agents and scores: reference/agents.md
  - The project:
      - Performance: performance.md
      - Architecture: architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - pymdownx.snippets:
      check_paths: true
  - toc:
      permalink: true
      toc_depth: 2

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            members: false
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
