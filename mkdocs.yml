site_name: edgesim
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false  # so that the site opens from disk
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
            show_signature_annotations: true
            show_if_no_docstring: true
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - index.md
  - Tutorial: [tutorial.md]
  - How-to guides: [experiments.md, figures.md, reports.md, tables.md, policies.md, extending.md, stepping.md, gym.md, other-simulators.md]
  - Reference: [scenarios.md, measures.md, results.md, glossary.md, dynamic.md, sharing.md, servers.md, kinds.md, channels.md, devices.md, slots.md, network.md, movement.md, graphs.md, api.md]
  - Explanation: [model.md, paper.md, known-models.md, optimum.md, online.md, speed.md, architecture.md]
