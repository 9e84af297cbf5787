# .ci/run does test, race, lint, api and containers, and installs what they need.

.PHONY: build dist dist-check test race lint api containers bench bench-engine bench-table soak soak-failover crash docs large expiry-stream migrate chaos simulate simulate-nodes gateway-faults lua-differential fuzz

# A static binary, bin/ebb.
build:
	CGO_ENABLED=0 go build -trimpath -o bin/ebb ./cmd/ebb

# Archives, .debs and their checksums, in dist/. Example: make dist VERSION=1.2.0
dist:
	deploy/dist.sh $(VERSION)

# After make dist: the licence notices are there, and each way to install runs a group and a lab scenario.
dist-check:
	deploy/dist-check.sh

test:
	go test ./...

race:
	go test -race ./...

# The parts of docs/ that come from tables in the code.
docs:
	UPDATE_DOCS=true go test -count=1 -run '^TestGenerated' ./node/internal/...

lint:
	go vet -tags containers ./...
	golangci-lint run ./...
	.ci/sizes

# The exported Go API against that of the last release.
api:
	.ci/api

# docker-compose.yml, on base images made from this host's Go and Prometheus,
# a group split across network namespaces, and a node under a memory cap. It needs root.
containers:
	go test -tags containers -count=1 -run '^Test(Compose|AlertRules|Partition|MemoryCap)' ./e2e

# Ebb beside the redis-server on PATH. Example: make bench ARGS='get --rounds 5'
bench: build
	bin/ebb bench $(ARGS)

# The engine without sockets, on one core and on two in turn.
bench-engine:
	go test ./node -run '^$$' -bench '^BenchmarkEngine$$' -cpu 1,2,1,2,1,2,1,2,1,2 -benchtime 2s

# The table and the charts of docs/performance.md, in about half an hour.
PEERS ?= redis-server
bench-table: build
	bin/ebb bench all $(addprefix --against ,$(PEERS)) --rounds 3 --seconds 1 --charts docs/charts
	bin/ebb bench expiry-stream maxmemory persistence $(addprefix --against ,$(PEERS)) --rounds 1
	$(MAKE) bench-engine

# Replication chains with real Redis, under many link cuts and a fresh seed.
CUTS ?= 500
SEED ?= $(shell date +%s)
soak:
	go test -count=1 -timeout 1h -v -run '^TestChain' ./e2e -cuts $(CUTS) -seed $(SEED)

# A group at full load, which must never take its master for dead.
LOAD_FOR ?= 10m
soak-failover:
	go test -count=1 -timeout 0 -v -run '^TestFullLoadCausesNoFailover' ./e2e -load-for $(LOAD_FOR)

# kill -9 under load with appendfsync always, during saves and rewrites too.
KILLS ?= 200
crash:
	go test -count=1 -timeout 1h -v -run '^TestKillLosesNoAcknowledgedWrite' ./e2e -kills $(KILLS) -seed $(SEED)

# The failover protocol under simulated faults. To trace one run: make simulate SEEDS=1 SEED=n
SEEDS ?= 10000
simulate:
	go test -count=1 -timeout 1h -v -run '^TestSimulation$$' ./replication/group/internal/protocol -seeds $(SEEDS) -seed $(SEED)

# Whole nodes under simulated faults. To look into one run: make simulate-nodes SEEDS=1 SEED=n ARGS=-timeline
simulate-nodes: SEEDS = 2000
simulate-nodes:
	go test -count=1 -cpu 1 -timeout 0 -v -run '^TestRandom$$' ./internal/sim -seeds $(SEEDS) -seed $(SEED) $(ARGS)

# Fifty plain clients behind a gateway, through real and then simulated faults.
FAULTS ?= 50
gateway-faults:
	go test -count=1 -timeout 0 -v -run '^TestGatewayHidesFaults$$' ./e2e -gateway-faults $(FAULTS) -gateway-pause 1.5s
	go test -count=1 -cpu 1 -timeout 0 -run '^TestGatewayRandom$$' ./internal/sim -gateway-seeds 300 -seed $(SEED)

# Founding, failovers, "ebb up" and a rolling upgrade with much data, one case at a time.
# The times hold only on a quiet machine. To run one test: make large ONLY=TestKillsOfTheMaster
ONLY ?= TestSizeCases|TestKillsOfTheMaster|TestRollingUpgrade|TestUpOutlivesAllItsNodes
large:
	go test -count=1 -timeout 0 -parallel 1 -v -run '$(ONLY)' ./e2e -keys $(or $(KEYS),3000000) -master-kills 20 -resume-within 1.5s

# A consumer group reads an expiry stream while keys fall due through kills, a partition, a power cut and restarts.
expiry-stream:
	go test -count=1 -timeout 0 -v -run '^TestEachExpiryIsConsumedOnce$$' ./e2e -expiring-keys $(or $(KEYS),1000000) -keys $(or $(KEYS),1000000)

# ebb migrate from a Redis with many keys, under writes, and with each fault at every step.
# EBB_REDIS names another source.
migrate:
	go test -count=1 -timeout 0 -v -run '^TestMigrate(GoesOn|Outlives)' ./e2e -every-step
	go test -count=1 -timeout 0 -v -run '^TestMigrateUnderWrites$$' ./e2e -keys $(or $(KEYS),3000000) -switch-within 1s

# The lab's random faults, six runs at a time, or one with many keys: make chaos RUNS=30 KEYS=3000000
# To look into one seed: bin/ebb lab run chaos --seed n
RUNS ?= 100
FROM ?= 1
chaos:
	go test -count=1 -timeout 0 -v -run '^TestLabChaos$$' ./e2e -chaos-seeds $(RUNS) -chaos-from $(FROM) -chaos-keys $(or $(KEYS),0)

# Generated Lua programs, beside the redis-server on PATH.
PROGRAMS ?= 200000
lua-differential:
	go test -count=1 -timeout 0 -run '^TestGeneratedPrograms' ./node/internal/script -programs $(PROGRAMS) -seed $(SEED)

# Each fuzz target in turn.
FUZZ_FOR ?= 10m
fuzz:
	git grep -o '^func Fuzz[A-Za-z]*' -- '*_test.go' | while IFS=': ' read -r file _ name; do \
		go test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZ_FOR) "./$$(dirname "$$file")" || exit; \
	done
