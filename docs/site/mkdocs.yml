# mkdocs serve -f docs/site/mkdocs.yml
site_name: erm-gym
docs_dir: ..
site_dir: ../../erm-manual
exclude_docs: |
  /site/*
  !/site/style.css
  __pycache__/
hooks: [hooks.py]
extra_css: [site/style.css]
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/ambulance
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Start here: index.md
  - glossary.md
  - For analysts:
      - your-city.md
      - How to:
          - building.md
          - fitting.md
          - sheets.md
          - validation.md
          - compare.md
          - planning.md
          - advice.md
      - Reference:
          - files.md
          - columns.md
          - output.md
  - For researchers:
      - first-agent.md
      - How to:
          - agents.md
          - rl.md
          - benchmark.md
          - reporting.md
          - compiled.md
      - Reference:
          - results.md
          - environment.md
          - service.md
          - shifted.md
          - baselines.md
          - planners.md
          - bound.md
          - paper.md
          - reproduction/results.md
  - For both:
      - commands.md
      - options.md
      - data.md
      - architecture.md
      - CHANGELOG.md
