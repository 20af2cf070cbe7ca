# `make docs`. The hook takes the navigation from docs/index.md. Neither the build nor the site fetches anything.
site_name: uav-secure
strict: true
use_directory_urls: false  # So that site/index.html opens from the disk.
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [site.css]
hooks: [mkdocs_hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: "#"}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_", "!^model_"]  # The second are pydantic's.
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              returns_named_value: false
              returns_multiple_items: false
