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
      rules:
        sdk-stands-alone:
          files: ["**/sdk/**"]
          list-mode: lax
          allow: [github.com/mayday/mayday/sdk]
          deny:
            - {pkg: github.com/mayday/mayday, desc: the SDK imports nothing else of ours}
            - {pkg: github.com/open-policy-agent, desc: plugin authors need no OPA}
        plugins-use-the-sdk:
          files: ["**/plugins/**"]
          list-mode: lax
          deny:
            - {pkg: github.com/mayday/mayday/host, desc: plugins use the public SDK alone}
            - {pkg: github.com/mayday/mayday/internal, desc: plugins use the public SDK alone}
        the-host-knows-no-plugin:
          files: ["**/host/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/mayday/mayday/plugins, desc: the command hands the host its plugins}
        shared-code-imports-downward:
          files: ["${base-path}/internal/**", "${base-path}/policies/**", "!$test"]
          list-mode: lax
          allow: [github.com/mayday/mayday/host/verdict] # plain types, whose import path is promised
          deny:
            - {pkg: github.com/mayday/mayday/host, desc: the host stands on this}
            - {pkg: github.com/mayday/mayday/plugins, desc: plugins lie above this}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
