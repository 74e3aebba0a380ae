site_name: plimex
site_description: Stiff, multiscale ODEs and PDEs on PennyLane, by the quantum IMEX method
site_dir: build/site
use_directory_urls: false # so that the site also opens from disk

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

hooks:
  - docs/site_layout.py

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      execute: false
      cache: false
  - mkdocstrings:
      handlers:
        python:
          options:
            allow_inspection: false # read the source, and import nothing
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Getting started:
      - Choosing a method and settings: docs/choosing.md
      - Pitfalls: docs/pitfalls.md
      - Glossary: docs/glossary.md
  - Tutorials:
      - Overview: tutorials/README.md
      - tutorials/1-first-solve.ipynb
      - tutorials/2-heat.ipynb
      - tutorials/3-telegraph.ipynb
      - tutorials/4-devices.ipynb
      - tutorials/5-composition.ipynb
      - tutorials/6-your-own-system.ipynb
      - tutorials/7-your-own-pde.ipynb
      - tutorials/8-noise-and-scale.ipynb
      - tutorials/9-nonlinear.ipynb
  - Solving:
      - docs/equations.md
      - docs/errors.md
      - docs/schemes.md
      - docs/nonlinear.md
      - docs/files.md
  - Circuits and devices:
      - docs/devices.md
      - docs/composition.md
      - docs/costs.md
      - docs/performance.md
  - Background:
      - docs/method.md
      - docs/analysis.md
  - Reference:
      - Overview: docs/api.md
      - docs/reference/problems.md
      - docs/reference/solving.md
      - docs/reference/results.md
      - docs/reference/analysis.md
      - Changelog: CHANGELOG.md
  - Contributing:
      - docs/architecture.md
      - docs/extending.md
