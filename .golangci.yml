version: "2"
linters:
  default: standard
  enable: [errorlint, misspell, revive, unconvert, nolintlint]
  settings:
    misspell:
      ignore-rules: [analyse]
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
formatters:
  enable: [gofmt]
