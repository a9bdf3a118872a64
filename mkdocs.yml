site_name: fastbiharm
site_description: Biharmonic and k-harmonic distances on large graphs, with error bars
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Learn: [tutorial.md, mathematics.md, recipes.md, power-grid.md]
  - Use: [methods.md, accuracy.md, formats.md, clustering.md, libraries.md, command-line.md, distributed.md]
  - Evidence: [benchmarks.md, paper.md]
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
