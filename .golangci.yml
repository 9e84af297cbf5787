version: "2"

run:
  build-tags: [containers]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      rules:
        # Only the binary, the tools and tests use the tools, the gateway and the stand-ins.
        server:
          files:
            - "$all"
            - "!$test"
            - "!${base-path}/cmd/**"
            - "!${base-path}/e2e/**"
            - "!${base-path}/internal/tools/**"
            - "!${base-path}/internal/testenv/**"
            - "!${base-path}/node/internal/nodetest/**"
          deny:
            - { pkg: ebb/internal/tools/, desc: the server never imports a tool }
            - { pkg: ebb/internal/gateway, desc: the server never imports the gateway }
            - { pkg: ebb/internal/standin, desc: the server never imports the stand-ins }
            - { pkg: ebb/internal/testenv, desc: it is for tests }
        tools:
          files:
            - "${base-path}/internal/tools/**"
            - "${base-path}/internal/gateway/**"
            - "!$test"
          deny:
            - { pkg: ebb/node, desc: reach a node over a socket }
        redcon:
          files:
            - "$all"
            - "!$test"
            - "!${base-path}/internal/resp/**"
          deny:
            - { pkg: github.com/tidwall/redcon, desc: use internal/resp }
        # Foundations are the rest of internal. The simulation drives whole nodes.
        foundations:
          files:
            - "${base-path}/internal/**"
            - "!$test"
            - "!${base-path}/internal/tools/**"
            - "!${base-path}/internal/gateway/**"
            - "!${base-path}/internal/sim/**"
            - "!${base-path}/internal/stream/**"
            - "!${base-path}/internal/aof/**"
            - "!${base-path}/internal/health/**"
            - "!${base-path}/internal/membership/**"
          deny:
            - { pkg: ebb/node, desc: foundations lie below it }
            - { pkg: ebb/keyspace, desc: foundations lie below it }
            - { pkg: ebb/internal/stream, desc: foundations lie below it }
            - { pkg: ebb/replication, desc: foundations lie below it }
            - { pkg: ebb/internal/aof, desc: foundations lie below it }
            - { pkg: ebb/internal/health, desc: foundations lie below it }
            - { pkg: ebb/internal/membership, desc: foundations lie below it }
        # The keyspace and replication do not know each other, or the node that joins them.
        # Each has packages in internal that are built on it, and that the other may not import either.
        keyspace:
          files:
            - "${base-path}/keyspace/**"
            - "${base-path}/internal/stream/**"
            - "!$test"
          deny:
            - { pkg: ebb/node, desc: the keyspace only stores }
            - { pkg: ebb/replication, desc: the keyspace only stores }
            - { pkg: ebb/internal/aof, desc: the keyspace only stores }
            - { pkg: ebb/internal/health, desc: the keyspace only stores }
            - { pkg: ebb/internal/membership, desc: the keyspace only stores }
        # Replication reaches the data through its Host.
        replication:
          files:
            - "${base-path}/replication/**"
            - "${base-path}/internal/aof/**"
            - "${base-path}/internal/health/**"
            - "${base-path}/internal/membership/**"
            - "!$test"
          deny:
            - { pkg: ebb/node, desc: use replication.Host }
            - { pkg: ebb/keyspace, desc: use replication.Host }
            - { pkg: ebb/internal/stream, desc: use replication.Host }
        # Packages that the command layers are built on.
        parts:
          files:
            - "${base-path}/node/internal/**"
            - "!$test"
            - "!${base-path}/node/internal/command/**"
            - "!${base-path}/node/internal/access/**"
            - "!${base-path}/node/internal/engine/**"
            - "!${base-path}/node/internal/session/**"
            - "!${base-path}/node/internal/connection/**"
            - "!${base-path}/node/internal/scripting/**"
            - "!${base-path}/node/internal/admin/**"
            - "!${base-path}/node/internal/catalog/**"
            - "!${base-path}/node/internal/nodetest/**"
          deny:
            - { pkg: ebb/node$, desc: it is built on this package }
            - { pkg: ebb/node/internal/command, desc: it is built on this package }
            - { pkg: ebb/node/internal/engine, desc: it is built on this package }
            - { pkg: ebb/node/internal/session, desc: it is built on this package }
            - { pkg: ebb/node/internal/access, desc: it is built on this package }
            - { pkg: ebb/node/internal/connection, desc: it is built on this package }
            - { pkg: ebb/node/internal/scripting, desc: it is built on this package }
            - { pkg: ebb/node/internal/admin, desc: it is built on this package }
            - { pkg: ebb/node/internal/catalog, desc: it is built on this package }
        # Commands and data handlers cannot name a session, a socket, a lock or the replicator.
        command:
          list-mode: strict
          files:
            - "${base-path}/node/internal/command/**"
            - "!$test"
          allow:
            - $gostd
            - ebb/internal/glob
            - ebb/internal/resp
            - ebb/internal/stream
            - ebb/keyspace
            - ebb/node/internal/command$
            - ebb/node/internal/config
            - ebb/node/internal/datatype
            - github.com/zeebo/xxh3
          deny:
            - { pkg: net, desc: a handler does no I/O and takes no lock }
            - { pkg: os, desc: a handler does no I/O and takes no lock }
            - { pkg: sync, desc: a handler does no I/O and takes no lock }
            - { pkg: syscall, desc: a handler does no I/O and takes no lock }
            - { pkg: crypto/tls, desc: a handler does no I/O and takes no lock }
            - { pkg: io/ioutil, desc: a handler does no I/O and takes no lock }
            - { pkg: log, desc: a handler does no I/O and takes no lock }
        # A data handler learns of settings through its Call.
        handlers:
          files:
            - "${base-path}/node/internal/command/*/*.go"
            - "!$test"
            - "!${base-path}/node/internal/command/commandtest/**"
          deny:
            - { pkg: ebb/node/internal/config, desc: add a method to command.Call }
        # The layers above command: access and engine, session, connection and scripting, admin, catalog.
        access:
          list-mode: strict
          files:
            - "${base-path}/node/internal/access/**"
            - "!$test"
          allow:
            - $gostd
            - ebb/node/internal/acl
            - ebb/node/internal/command$
        engine:
          files:
            - "${base-path}/node/internal/engine/**"
            - "!$test"
          deny:
            - { pkg: ebb/node/internal/wire, desc: the engine knows no connection or user }
            - { pkg: ebb/node/internal/acl, desc: the engine knows no connection or user }
            - { pkg: ebb/node/internal/access, desc: the engine knows no connection or user }
            - { pkg: ebb/node/internal/transcript, desc: the engine knows no connection or user }
            - { pkg: ebb/node$, desc: it lies above the engine }
            - { pkg: ebb/node/internal/command/, desc: it lies above the engine }
            - { pkg: ebb/node/internal/session, desc: it lies above the engine }
            - { pkg: ebb/node/internal/connection, desc: it lies above the engine }
            - { pkg: ebb/node/internal/scripting, desc: it lies above the engine }
            - { pkg: ebb/node/internal/admin, desc: it lies above the engine }
            - { pkg: ebb/node/internal/catalog, desc: it lies above the engine }
        # Of these layers, only the catalog imports connection or a package of data handlers.
        session:
          files:
            - "${base-path}/node/internal/session/**"
            - "${base-path}/node/internal/connection/**"
            - "${base-path}/node/internal/scripting/**"
            - "${base-path}/node/internal/admin/**"
            - "!$test"
          deny:
            - { pkg: ebb/node/internal/connection, desc: only the catalog imports handlers }
            - { pkg: ebb/node$, desc: it lies above this package }
            - { pkg: ebb/node/internal/catalog, desc: it lies above this package }
            - { pkg: ebb/node/internal/command/, desc: it lies above this package }
        connection:
          files:
            - "${base-path}/node/internal/connection/**"
            - "!$test"
          deny:
            - { pkg: ebb/node/internal/admin, desc: it lies beside this package }
            - { pkg: ebb/node/internal/scripting, desc: it lies beside this package }
    staticcheck:
      # ST1005 wants lower-case error strings; clients must get Redis's exact texts.
      checks: [all, -ST1000, -ST1003, -ST1005]
    revive:
      rules:
        - name: context-as-argument
          arguments: [{ allowTypesBefore: "*testing.T,testing.TB" }]
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-declaration
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
