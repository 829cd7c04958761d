site_name: napari-cluster-denoise
theme: readthedocs
nav:
  - Getting started:
      - First session: index.md
      - Installing: start/installing.md
      - Which filter: start/choosing.md
      - Gallery: start/gallery.md
      - Troubleshooting: start/troubleshooting.md
  - Guides:
      - Microscopy: guides/microscopy.md
      - Movies and other series: guides/movies.md
      - MRI: guides/mri.md
      - Stripes and patterns: guides/patterns.md
      - Batches: guides/batches.md
      - Large data: guides/large-data.md
      - In napari: guides/napari.md
      - Maps in napari: guides/maps.md
      - Measuring on a result: guides/measuring.md
      - Counting objects: guides/objects.md
      - From Python: guides/python.md
  - Reference:
      - Limits: reference/limits.md
      - Noise: reference/noise.md
      - Filters and their maps: reference/filters.md
      - The command line: reference/command-line.md
      - API reference: reference/api.md
      - Files: reference/files.md
      - DICOM: reference/dicom.md
      - Glossary: reference/glossary.md
  - Background:
      - Quality: background/quality.md
      - Speed: background/speed.md
      - How the patch filter works: background/patch-filter.md
      - The papers, reproduced: background/reproductions.md
      - Architecture: background/architecture.md
      - Adding a filter: background/adding-a-filter.md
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
