version: "2"
run:
  build-tags: [tools]
  timeout: 10m
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - funlen
    - gocognit
    - intrange
    - lll
    - misspell
    - mnd
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    funlen:
      lines: 70
      statements: 45
    gocognit:
      min-complexity: 25
    lll:
      line-length: 120
      tab-width: 1
    misspell:
      ignore-rules: [neighbour, neighbours, neighbourhood, neighbouring]
    mnd:
      # Halves and doubles, the bits in a byte, a number's base and width, and file modes explain themselves.
      ignored-numbers: ["2", "8", "0o600", "0o644", "0o700", "0o755"]
      ignored-functions: ['^strconv\.']
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: exported
          arguments: [disableStutteringCheck]
        - name: package-comments
        - name: indent-error-flow
        - name: superfluous-else
  exclusions:
    presets: [std-error-handling]
    rules:
      # A test or an experiment is a script, and its numbers are its subject.
      - path: _test\.go|^internal/lab/
        linters: [mnd]
      - path: _test\.go
        linters: [funlen, gocognit]
formatters:
  enable: [gofmt, goimports]
