site_name: fastbiharm
site_description: Biharmonic and k-harmonic distances on large graphs, with error bars
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Installing: install.md
  - Tasks: [tutorial.md, similarity.md, power-grid.md, circuits.md, landscapes.md, clustering.md, recipes.md]
  - Using it: [methods.md, accuracy.md, formats.md, command-line.md, libraries.md, distributed.md]
  - Background: [mathematics.md, sketch.md, benchmarks.md, paper.md]
  - Reference: [api.md, architecture.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
