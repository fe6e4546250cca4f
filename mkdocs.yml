site_name: riskdeck
strict: true
# So that the site can be read from a folder, with no server.
use_directory_urls: false
exclude_docs: generator/
hooks: [docs/generator/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the theme would fetch web fonts
  features: [content.code.copy, navigation.sections, navigation.footer]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [registry, plugins]
          options:
            docstring_style: numpy
            # Settings are dataclass fields, whose entries under Parameters are inherited at run time.
            docstring_options: {warn_unknown_params: false}
            filters: ["!^_"]
            merge_init_into_class: true
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_signature_annotations: true
            separate_signature: true

# index.md, contributing.md and all of catalogue/, reference/ and api/ are made by the hooks.
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/pd-model.md
      - tutorials/default-counts.md
      - tutorials/annuity.md
      - tutorials/value-at-risk.md
      - tutorials/plugin.md
  - How to:
      - Run a sweep: configuration.md
      - Compare runs: comparison.md
      - Challenge a credit model: credit.md
      - Run many segments: segments.md
      - Put a model to use: promotion.md
      - Monitor a model: monitoring.md
      - Use a cluster: clusters.md
      - Write a plugin: plugins.md
      - Contribute: contributing.md
  - Model families:
      - Default counts: count.md
      - Firm networks: spatial.md
      - Bayesian default models: bayesian-defaults.md
      - Mortality: mortality.md
      - Option surfaces: option-surfaces.md
      - Index histories: index-history.md
  - Reference:
      - Catalogue of models: catalogue/index.md
      - Commands: reference/commands.md
      - Keys: reference/keys.md
      - Metrics: reference/metrics.md
      - Hooks and checks: reference/hooks.md
      - Python API: api/index.md
      - File formats: files.md
      - What a run stores: runs.md
      - The statistical tests: statistics.md
      - The papers: papers.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md

not_in_nav: |
  catalogue/*
  api/*
