site_name: napari-cluster-denoise
theme: readthedocs
nav:
  - First session: index.md
  - Which filter: choosing.md
  - In napari: napari.md
  - Maps in napari: maps.md
  - Gallery: gallery.md
  - Noise: noise.md
  - Movies and other series: movies.md
  - MRI: mri.md
  - Measuring on a result: measuring.md
  - From Python: python.md
  - API reference: api.md
  - The command line: command-line.md
  - Files: files.md
  - DICOM: dicom.md
  - Large data: large-data.md
  - Filters and their maps: filters.md
  - How the patch filter works: patch-filter.md
  - Limits: limits.md
  - Quality: quality.md
  - Speed: speed.md
  - The papers, reproduced: reproductions.md
  - Glossary: glossary.md
  - Architecture: architecture.md
  - Adding a filter: adding-a-filter.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/griffe_runtime.py]
            filters: ["^published$"] # a class's other members serve the engine
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
