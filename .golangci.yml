version: "2"
run:
  build-tags: [tools]
  timeout: 10m
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, intrange, misspell, nolintlint, unconvert, usestdlibvars, wastedassign]
  settings:
    misspell:
      ignore-rules: [neighbour, neighbours, neighbourhood, neighbouring]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
