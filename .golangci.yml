version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    depguard:
      # The rows of the table in docs/architecture.md. Nothing can import cmd/: Go itself sees to that.
      rules:
        host:
          files: ["${base-path}/host/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/mayday/mayday/plugins, desc: the command hands the host its plugins}
            - {pkg: github.com/mayday/mayday/internal/test, desc: this is for test calls and tests}
            - {pkg: github.com/mayday/mayday/internal/endpoint, desc: this is for test calls and tests}
        the-hunt:
          files: ["${base-path}/host/internal/hunt/**", "!$test"]
          list-mode: strict
          allow: [cmp, maps, math, slices, time]
        plugins:
          files: ["${base-path}/plugins/*/**", "!$test"]
          list-mode: lax
          allow: [github.com/mayday/mayday/sdk, github.com/mayday/mayday/plugins/location/internal]
          deny:
            - {pkg: github.com/mayday/mayday, desc: a plugin uses the public SDK and its own internal packages alone}
        plugins-tests-and-list:
          files: ["${base-path}/plugins/**"]
          list-mode: lax
          allow: [github.com/mayday/mayday/sdk, github.com/mayday/mayday/plugins]
          deny:
            - {pkg: github.com/mayday/mayday, desc: plugins use the public SDK alone}
        internal:
          files: ["${base-path}/internal/**", "!$test"]
          list-mode: lax
          allow: [github.com/mayday/mayday/host/verdict]
          deny:
            - {pkg: github.com/mayday/mayday/host, desc: the host stands on this}
            - {pkg: github.com/mayday/mayday/plugins, desc: plugins lie above this}
        policies-and-verdict:
          files: ["${base-path}/policies/**", "${base-path}/host/verdict/**", "!$test"]
          list-mode: lax
          allow: [github.com/mayday/mayday/sdk]
          deny:
            - {pkg: github.com/mayday/mayday, desc: only the SDK lies below this}
        sdk:
          files: ["${base-path}/sdk/**"]
          list-mode: lax
          allow: [github.com/mayday/mayday/sdk]
          deny:
            - {pkg: github.com/mayday/mayday, desc: the SDK imports nothing else of ours}
            - {pkg: github.com/open-policy-agent, desc: plugin authors need no OPA}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
