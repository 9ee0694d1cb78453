# The manual. `mkdocs serve` shows it with search; `mkdocs build --strict` writes site/, which needs no server or network.
site_name: koopgrid
site_description: Microgrid secondary control in co-simulation
use_directory_urls: false

theme:
  name: material
  font: false  # It would come from the network.
  icon:
    logo: material/transmission-tower
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

extra_css:
  - style.css

markdown_extensions:
  - pymdownx.betterem  # Without it "P* and Q*" would be emphasis.
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

# With --strict, each of these fails the build.
validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

exclude_docs: |
  /generate/
  /make_*.py
  __pycache__/

nav:
  - Home: index.md
  - Tutorial: tutorial/index.md
  - How to:
      - how-to/own-feeder.md
      - how-to/converting.md
      - how-to/profiles.md
      - how-to/long-studies.md
      - how-to/expectations.md
      - how-to/python.md
      - how-to/failures.md
      - how-to/stability.md
      - how-to/protection.md
      - how-to/shedding.md
      - how-to/black-start.md
      - how-to/comparing.md
      - how-to/sweeps.md
      - how-to/sizing.md
      - how-to/own-controller.md
      - how-to/points.md
      - how-to/join.md
      - how-to/transmission.md
      - how-to/other-plant.md
      - how-to/peer-faults.md
      - how-to/guests.md
      - how-to/helics.md
      - how-to/dms.md
      - how-to/dms-tests.md
      - how-to/live-page.md
      - how-to/validation-case.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/scenario.md
      - reference/controllers.md
      - reference/expectations.md
      - reference/feeder-files.md
      - reference/model-health.md
      - reference/init.md
      - reference/profile-files.md
      - reference/limits.md
      - reference/results.md
      - reference/verdict.md
      - reference/batch-results.md
      - reference/points.md
      - reference/bridge.md
      - reference/control.md
      - reference/helics.md
      - reference/point-map.md
      - reference/cim.md
      - reference/link-faults.md
      - reference/dnp3.md
      - reference/iec104.md
      - reference/sunspec.md
      - reference/c37118.md
      - reference/public-surface.md
  - Explanation:
      - explanation/architecture.md
      - explanation/models.md
      - explanation/grid-forming.md
      - explanation/grid-support.md
      - explanation/gensets.md
      - explanation/motors.md
      - explanation/loads-and-faults.md
      - explanation/transients.md
      - explanation/long-steps.md
      - explanation/islands.md
      - explanation/pmus.md
      - explanation/controller.md
      - explanation/paper.md
      - explanation/validation.md
      - explanation/performance.md
      - explanation/glossary.md
