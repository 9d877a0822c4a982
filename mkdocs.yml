site_name: secmimo
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/api.py, docs/mathml.py]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., solvers]
          options:
            preload_modules: [secmimo_solvers]
            merge_init_into_class: true
            separate_signature: true
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            heading_level: 3
nav:
  - Quick start: index.md
  - Guide:
      - gallery.md
      - goals.md
      - constraints.md
      - uncertainty.md
      - reliable.md
      - antennas.md
      - movable.md
      - methods.md
      - extending.md
      - variables.md
      - sweeps.md
      - ray-tracing.md
  - Reference:
      - model.md
      - cli.md
      - files.md
      - api.md
  - Background:
      - paper.md
      - auto.md
      - certificate.md
      - architecture.md
      - contributing.md
  - Measurements:
      - benchmarks.md
      - reproduction.md
