# Read by `python -m site_builder`, which first gathers the pages.
site_name: cosim
docs_dir: pages
use_directory_urls: false
theme:
  name: material
  font: false # a reader's browser asks no other host
  features: [content.code.copy, navigation.footer, search.highlight]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /scenarios/
  /fmus/
  /docs/example-plugin/
markdown_extensions:
  - attr_list
  - toc: { permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } }
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - { name: math, class: math, format: !!python/name:site_builder.equations.as_mathml "" }
nav:
  - Overview: README.md
  - Tutorials:
      - docs/first-run.md
      - docs/your-plant.md
      - docs/tutorials/control-loop.md
      - docs/large-plants.md
      - docs/writing-models.md
  - docs/gallery/README.md
  - How-to guides:
      - docs/how-to/convergence.md
      - docs/how-to/compiling.md
      - docs/how-to/events.md
  - Running plants:
      - docs/coupling.md
      - docs/details/reports.md
      - docs/archive.md
      - docs/details/tables.md
      - docs/details/meshes.md
  - Models:
      - docs/models/signals.md
      - docs/models/networks.md
      - docs/models/grid.md
      - docs/models/electronics.md
      - docs/models/cooling.md
      - docs/models/hydraulics.md
      - docs/models/exchangers.md
      - docs/models/plants.md
      - docs/models/moist-air.md
      - docs/models/weather.md
      - docs/models/photobioreactor.md
  - Analyses:
      - docs/studies.md
      - docs/details/calibration.md
      - docs/details/optimization.md
      - docs/details/linear-models.md
      - docs/details/exergy.md
  - Other tools:
      - docs/fmus.md
      - docs/details/ssp.md
      - docs/details/export.md
  - Theory:
      - docs/theory/coupling.md
      - docs/theory/equipment.md
      - docs/theory/grid.md
      - docs/validation.md
      - docs/measurements/README.md
      - docs/speed.md
      - docs/bibliography.md
  - Reference:
      - docs/glossary.md
      - docs/details/scenarios.md
      - docs/reference.md
      - docs/details/commands.md
      - docs/python.md
      - docs/details/model-interface.md
      - docs/details/plugin-helpers.md
      - docs/limits.md
      - CHANGELOG.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
