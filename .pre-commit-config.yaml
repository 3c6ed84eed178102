# The hooks run the tools in .venv, which scripts/test makes, and so have the versions that CI has.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: bash scripts/tool ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: bash scripts/tool ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: bash scripts/tool mypy
        language: system
        files: ^src/
        pass_filenames: false
      - id: imports
        name: import layers
        entry: bash scripts/tool lint-imports
        language: system
        files: ^(src/|pyproject.toml)
        pass_filenames: false
