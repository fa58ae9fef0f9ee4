site_name: Mulligan
site_description: A restart controller for randomized solvers
strict: true
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/site_hooks.py
watch: [README.md, CHANGELOG.md, examples, mulligan]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              warnings: false  # tests/test_interface.py checks that every argument is explained
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - program.md
      - fit.md
      - proof.md
      - attach.md
      - c.md
      - libraries.md
      - run-times.md
      - stream.md
      - tutorial.md
      - cluster.md
      - extending.md
  - How it works:
      - policies.md
      - turns.md
      - learned.md
      - papers.md
      - history.md
      - analysis.md
  - Measurements:
      - results.md
      - speed.md
      - replications.md
  - Look-up:
      - commands.md
      - run.md
      - native.md
      - files.md
      - solvers.md
      - reference.md
      - examples.md
  - Project:
      - changelog.md
      - architecture.md
      - licence.md
